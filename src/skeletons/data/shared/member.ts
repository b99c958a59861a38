// A thread's part in a list of tasks. It holds no piece while it waits, so it can be done without.
import { setImmediate } from 'node:timers/promises';
import type { Actor, Surroundings } from '../../../runtime/executor.js';
import { useEnvironment } from '../../../runtime/thread-environment.js';
import { Board } from './board.js';
import { shipmentAt } from './manifest.js';
import { provokeCollection } from './memory.js';
import { Reviver } from './revival.js';
import { Shift } from './shift.js';
import type { FromMember, ToMember } from './shipment.js';
import { spinOut, stretch, type Hand } from './stretch.js';

type Run = ToMember & { type: 'run' };

/** How long other actors on the thread wait, unless one piece takes longer. */
const TURN_MS = 8;
/** A program that awaits one short call after another sends the next within this time. */
const LINGER_MS = 1;

class Member implements Actor<ToMember> {
  readonly #surroundings: Surroundings<FromMember>;
  readonly #reviver = new Reviver();
  #run: Run | undefined;
  #wake: (() => void) | undefined;
  #awakeUntil = 0;
  #isLingering = false;

  constructor(surroundings: Surroundings<FromMember>) {
    this.#surroundings = surroundings;
  }

  receive(message: ToMember): void {
    if (message.type === 'sweep') return provokeCollection();
    this.#drop();
    if (message.type !== 'run') return this.#surroundings.send({ type: 'stopped' });
    const { scope, release } = useEnvironment(message.environment);
    void scope(() => this.#work((this.#run = message))).finally(release);
  }

  async close(): Promise<void> {
    this.#drop();
  }

  #drop(): void {
    this.#wake?.();
    this.#run = this.#wake = undefined;
    this.#awakeUntil = 0;
  }

  async #work(run: Run): Promise<void> {
    const { shipments } = run.manifest;
    const board = new Board(shipments, this.#surroundings.members, run.board);
    const hand = this.#handFor(run);
    let turnEnd = performance.now() + TURN_MS;
    for (let task = 0; task <= board.last && this.#run === run; task++) {
      if (board.isDone(task)) continue;
      for (const { code } of shipments[task].calls) {
        const loading = this.#reviver.load(code);
        if (loading) await loading;
      }
      while (this.#run === run && stretch(board, task, hand, turnEnd)) {
        await setImmediate();
        turnEnd = performance.now() + TURN_MS;
      }
      if (task === board.last) break;
      spinOut(board, task);
      while (!board.isDone(task) && this.#run === run) {
        this.#wake = () => board.wake(task);
        await board.change(task);
        turnEnd = performance.now() + TURN_MS;
      }
    }
    if (this.#run !== run) return;
    this.#run = this.#wake = undefined;
    if (run.isShort) void this.#linger();
  }

  /** Keeps the event loop turning, since a thread that has gone to sleep is slow to wake. */
  async #linger(): Promise<void> {
    this.#awakeUntil = performance.now() + LINGER_MS;
    if (this.#isLingering) return;
    this.#isLingering = true;
    while (performance.now() < this.#awakeUntil) await setImmediate();
    this.#isLingering = false;
  }

  #handFor({ id, manifest }: Run): Hand {
    const { member, marker, send } = this.#surroundings;
    let current: { task: number; shift: Shift } | undefined;
    return {
      member,
      begin: (task) => {
        marker.enter(task, 0, 0);
        if (current?.task !== task)
          current = { task, shift: new Shift(shipmentAt(manifest, task), this.#reviver) };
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

export default function join(_: unknown, surroundings: Surroundings<FromMember>): Actor<ToMember> {
  return new Member(surroundings);
}
