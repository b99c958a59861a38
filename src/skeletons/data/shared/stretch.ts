// Claiming and doing the pieces of one task, which is the same on a thread and on the caller's own.
import type { Board } from './board.js';
import type { Shift } from './shift.js';
import type { Report } from './shipment.js';

/** Whoever does pieces. */
export interface Hand {
  /** Whose share of each task it starts with. */
  readonly member: number;
  /** Called with the first piece in hand. */
  begin(task: number): Shift;
  /** Called before the pieces are counted done. */
  end(report: Report | undefined): void;
  /** Called if they were the last of the board's last task. */
  finish(): void;
}

/** Waking takes longer than most waits for another thread's last piece, so those are spun out. */
const SPIN_MS = 0.5;

/** Does pieces until none is left, or until the turn is over, which it says. */
export function stretch(board: Board, task: number, hand: Hand, turnEnd: number): boolean {
  let piece = board.claim(task, hand.member);
  if (piece === undefined) return false;
  const shift = hand.begin(task);
  const start = performance.now();
  let now = start;
  let count = 0;
  while (piece !== undefined) {
    shift.do(piece);
    count++;
    now = performance.now();
    piece = now < turnEnd ? board.claim(task, hand.member) : undefined;
  }
  const report = shift.pause();
  hand.end(report);
  if (report) board.countReport();
  if (report?.faults.length) board.last = task;
  if (board.complete(task, count, now - start) && task === board.last) hand.finish();
  return now >= turnEnd;
}

/** Waits a moment for the pieces that others hold, and says whether the task is done. */
export function spinOut(board: Board, task: number): boolean {
  const end = performance.now() + SPIN_MS;
  while (!board.isDone(task)) if (performance.now() >= end) return false;
  return true;
}
