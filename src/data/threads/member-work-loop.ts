// The loop that each thread of a `ThreadGroup` runs: it goes through a list of tasks, and claims pieces
// of each. It finishes its pieces before it yields or waits, so a waiting thread blocks no other.
import type { Actor, ActorContext } from '../../runtime/executor.js';
import { useEnvironment } from '../../runtime/thread/environment-scope.js';
import { TimeSlice } from '../../runtime/time-slice.js';
import { triggerGc } from '../shared-memory/buffer-pool.js';
import { claimAndRun, spinUntilDone, type Participant, type PieceRunner } from './claim-pieces.js';
import type { FromMember, ToMember } from './messages.js';
import { StayAwake } from './stay-awake.js';
import { WorkCounters } from './work-counters.js';

type RunMessage<List> = ToMember<List> & { type: 'run' };

/** How a thread runs the tasks in one type of list. */
export interface ListReader<List> {
  /** What must settle before the task's first piece is claimed. */
  loads?(list: List, task: number): Iterable<Promise<void>>;
  runnerFor(list: List, task: number): PieceRunner;
  close?(): void;
}

export class Member<List> implements Actor<ToMember<List>> {
  #run: RunMessage<List> | undefined;
  #wake: (() => void) | undefined;
  readonly #awake = new StayAwake();

  constructor(
    private readonly context: ActorContext<FromMember>,
    private readonly reader: ListReader<List>,
  ) {}

  receive(message: ToMember<List>): void {
    if (message.type === 'gc') return triggerGc();
    this.#cancel();
    if (message.type !== 'run') return this.context.send({ type: 'stopped' });
    const { scope, release } = useEnvironment(message.work.environment);
    void scope(() => this.#work((this.#run = message))).finally(release);
  }

  async close(): Promise<void> {
    this.#cancel();
    this.reader.close?.();
  }

  #cancel(): void {
    this.#wake?.();
    this.#run = this.#wake = undefined;
    this.#awake.stop();
  }

  async #work(run: RunMessage<List>): Promise<void> {
    const { list, sizes } = run.work;
    const counters = new WorkCounters(sizes, this.context.members, run.counters);
    const participant = this.#participantFor(run);
    const slice = new TimeSlice();
    for (let task = 0; task <= counters.lastTask && this.#run === run; task++) {
      if (counters.isDone(task)) continue;
      for (const loading of this.reader.loads?.(list, task) ?? []) await loading;
      while (this.#run === run && claimAndRun(counters, task, participant, slice.end))
        await slice.yield();
      if (task === counters.lastTask) break;
      spinUntilDone(counters, task);
      while (!counters.isDone(task) && this.#run === run) {
        this.#wake = () => counters.wake(task);
        await counters.waitForChange(task);
        slice.restart();
      }
    }
    if (this.#run !== run) return;
    this.#run = this.#wake = undefined;
    if (run.isShort) void this.#awake.start();
  }

  #participantFor({ id, work }: RunMessage<List>): Participant {
    const { member, marker, send } = this.context;
    let current: { task: number; runner: PieceRunner } | undefined;
    return {
      member,
      begin: (task) => {
        marker.enter(task, 0, 0);
        if (current?.task !== task)
          current = { task, runner: this.reader.runnerFor(work.list, task) };
        return current.runner;
      },
      end(report) {
        marker.leave();
        if (report) send({ type: 'report', id, report });
      },
      finish: () => send({ type: 'finished', id }),
    };
  }
}
