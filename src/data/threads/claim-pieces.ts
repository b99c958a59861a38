// Claiming and doing the pieces of one task, which is the same on a thread and on the caller's own.
import type { TaskReport } from './messages.js';
import type { WorkCounters } from './work-counters.js';

/** Does the pieces of one task on one thread. */
export interface PieceRunner {
  runPiece(piece: number): void;
  /** Called after each run of pieces. */
  takeReport(): TaskReport | undefined;
}

/** Whoever does pieces. */
export interface Participant {
  /** Whose share of each task it starts with. */
  readonly member: number;
  /** Called with the first piece in hand. */
  begin(task: number): PieceRunner;
  /** Called before the pieces are counted done. */
  end(report: TaskReport | undefined): void;
  /** Called if they were the last of the board's last task. */
  finish(): void;
}

/** Waking takes longer than most waits for another thread's last piece, so those are spun out. */
const SPIN_MS = 0.5;

/** Does pieces until none is left, or until the turn is over, which it says. */
export function claimAndRun(
  counters: WorkCounters,
  task: number,
  participant: Participant,
  turnEnd: number,
): boolean {
  let piece = counters.claim(task, participant.member);
  if (piece === undefined) return false;
  const runner = participant.begin(task);
  const start = performance.now();
  let now = start;
  let count = 0;
  while (piece !== undefined) {
    runner.runPiece(piece);
    count++;
    now = performance.now();
    piece = now < turnEnd ? counters.claim(task, participant.member) : undefined;
  }
  const report = runner.takeReport();
  participant.end(report);
  if (report) counters.countReport();
  if (report?.faults.length) counters.lastTask = task;
  if (counters.complete(task, count, now - start) && task === counters.lastTask)
    participant.finish();
  return now >= turnEnd;
}

/** Waits a moment for the pieces that others hold, and says whether the task is done. */
export function spinUntilDone(counters: WorkCounters, task: number): boolean {
  const end = performance.now() + SPIN_MS;
  while (!counters.isDone(task)) if (performance.now() >= end) return false;
  return true;
}
