// A thread's part in a list of tasks. It holds no piece while it waits, so it can be done without.
import { setImmediate } from 'node:timers/promises';
import type { Actor, Surroundings } from '../../../runtime/executor.js';
import { Board } from './board.js';
import { provokeCollection } from './memory.js';
import { Reviver } from './revival.js';
import { Shift } from './shift.js';
import type { FromMember, ToMember } from './shipment.js';

type Run = ToMember & { type: 'run' };

/** How long other actors on the thread wait, unless one piece takes longer. */
const TURN_MS = 8;
/** Waking takes longer than most waits for another thread's last piece, so those are spun out. */
const SPIN_MS = 0.5;

export class Member implements Actor<ToMember> {
  readonly #surroundings: Surroundings<FromMember>;
  readonly #reviver = new Reviver();
  #run: Run | undefined;
  #wake: (() => void) | undefined;

  constructor(surroundings: Surroundings<FromMember>) {
    this.#surroundings = surroundings;
  }

  receive(message: ToMember): void {
    if (message.type === 'sweep') return provokeCollection();
    this.#drop();
    if (message.type === 'run') void this.#work((this.#run = message));
    else this.#surroundings.send({ type: 'stopped' });
  }

  async close(): Promise<void> {
    this.#drop();
  }

  #drop(): void {
    this.#wake?.();
    this.#run = this.#wake = undefined;
  }

  async #work(run: Run): Promise<void> {
    const { shipments } = run;
    const board = new Board(shipments, this.#surroundings.members, run.board);
    let turnEnd = performance.now() + TURN_MS;
    for (let task = 0; task <= board.last && this.#run === run; task++) {
      if (board.isDone(task)) continue;
      for (const { code } of shipments[task].calls) {
        const loading = this.#reviver.load(code);
        if (loading) await loading;
      }
      let shift: Shift | undefined;
      const begin = (): Shift => (shift ??= new Shift(shipments[task], this.#reviver));
      while (this.#run === run && this.#stretch(run, board, task, begin, turnEnd)) {
        await setImmediate();
        turnEnd = performance.now() + TURN_MS;
      }
      if (task === board.last) break;
      const spinEnd = performance.now() + SPIN_MS;
      while (!board.isDone(task) && performance.now() < spinEnd);
      while (!board.isDone(task) && this.#run === run) {
        this.#wake = () => board.wake(task);
        await board.change(task);
        turnEnd = performance.now() + TURN_MS;
      }
    }
    if (this.#run === run) this.#run = this.#wake = undefined;
  }

  /** Does pieces until none is left, or until the turn is over, which it says. */
  #stretch(run: Run, board: Board, task: number, begin: () => Shift, turnEnd: number): boolean {
    const { member, marker, send } = this.#surroundings;
    let piece = board.claim(task, member);
    if (piece === undefined) return false;
    marker.enter(task, 0, 0);
    const shift = begin();
    const start = performance.now();
    let now = start;
    let count = 0;
    while (piece !== undefined) {
      shift.do(piece);
      count++;
      now = performance.now();
      piece = now < turnEnd ? board.claim(task, member) : undefined;
    }
    const report = shift.pause();
    marker.leave();
    if (report) {
      send({ type: 'report', id: run.id, report });
      board.countReport();
      if (report.faults.length > 0) board.last = task;
    }
    if (board.complete(task, count, now - start) && task === board.last)
      send({ type: 'finished', id: run.id });
    return now >= turnEnd;
  }
}
