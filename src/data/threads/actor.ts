// A thread's part in a list of tasks. It holds no piece while it waits, so it can be done without.
import { setImmediate } from 'node:timers/promises';
import type { Actor, ActorContext } from '../../runtime/executor.js';
import { useEnvironment } from '../../runtime/thread/environment-scope.js';
import { WorkCounters } from './work-counters.js';
import { taskAt } from './task-list.js';
import { triggerGc } from '../shared-memory/buffer-pool.js';
import { FunctionCache } from './function-cache.js';
import { TaskRunner } from './task-runner.js';
import type { FromMember, ToMember } from './messages.js';
import { spinUntilDone, claimAndRun, type Participant } from './claim-pieces.js';

type RunMessage = ToMember & { type: 'run' };

/** How long other actors on the thread wait, unless one piece takes longer. */
const TURN_MS = 8;
/** A program that awaits one short call after another sends the next within this time. */
const STAY_AWAKE_MS = 1;

class Member implements Actor<ToMember> {
  readonly #context: ActorContext<FromMember>;
  readonly #functions = new FunctionCache();
  #run: RunMessage | undefined;
  #wake: (() => void) | undefined;
  #awakeUntil = 0;
  #isStayingAwake = false;

  constructor(context: ActorContext<FromMember>) {
    this.#context = context;
  }

  receive(message: ToMember): void {
    if (message.type === 'sweep') return triggerGc();
    this.#cancel();
    if (message.type !== 'run') return this.#context.send({ type: 'stopped' });
    const { scope, release } = useEnvironment(message.environment);
    void scope(() => this.#work((this.#run = message))).finally(release);
  }

  async close(): Promise<void> {
    this.#cancel();
  }

  #cancel(): void {
    this.#wake?.();
    this.#run = this.#wake = undefined;
    this.#awakeUntil = 0;
  }

  async #work(run: RunMessage): Promise<void> {
    const { tasks: shipments } = run.list;
    const counters = new WorkCounters(shipments, this.#context.members, run.counters);
    const participant = this.#participantFor(run);
    let turnEnd = performance.now() + TURN_MS;
    for (let task = 0; task <= counters.lastTask && this.#run === run; task++) {
      if (counters.isDone(task)) continue;
      for (const { code } of shipments[task].calls) {
        const loading = this.#functions.load(code);
        if (loading) await loading;
      }
      while (this.#run === run && claimAndRun(counters, task, participant, turnEnd)) {
        await setImmediate();
        turnEnd = performance.now() + TURN_MS;
      }
      if (task === counters.lastTask) break;
      spinUntilDone(counters, task);
      while (!counters.isDone(task) && this.#run === run) {
        this.#wake = () => counters.wake(task);
        await counters.waitForChange(task);
        turnEnd = performance.now() + TURN_MS;
      }
    }
    if (this.#run !== run) return;
    this.#run = this.#wake = undefined;
    if (run.isShort) void this.#stayAwake();
  }

  /** Keeps the event loop turning, since a thread that has gone to sleep is slow to wake. */
  async #stayAwake(): Promise<void> {
    this.#awakeUntil = performance.now() + STAY_AWAKE_MS;
    if (this.#isStayingAwake) return;
    this.#isStayingAwake = true;
    while (performance.now() < this.#awakeUntil) await setImmediate();
    this.#isStayingAwake = false;
  }

  #participantFor({ id, list: manifest }: RunMessage): Participant {
    const { member, marker, send } = this.#context;
    let current: { task: number; shift: TaskRunner } | undefined;
    return {
      member,
      begin: (task) => {
        marker.enter(task, 0, 0);
        if (current?.task !== task)
          current = { task, shift: new TaskRunner(taskAt(manifest, task), this.#functions) };
        return current.shift;
      },
      end(report) {
        marker.leave();
        if (report) send({ type: 'report', id, report });
      },
      finish: () => send({ type: 'finished', id }),
    };
  }
}

export default function join(_: unknown, context: ActorContext<FromMember>): Actor<ToMember> {
  return new Member(context);
}
