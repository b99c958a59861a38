// The loop that claims and runs the pieces of one task, on a worker thread or on the caller's.
import type { TaskReport } from './messages.js';
import type { WorkCounters } from './work-counters.js';

/** Runs the pieces of one task on one thread. */
export interface PieceRunner {
  runPiece(piece: number): void;
  /** Called after each run of pieces. */
  takeReport(): TaskReport | undefined;
}

/** A member of the group, or the caller in a member's place. */
export interface Participant {
  /** Whose share of each task it starts with. */
  readonly member: number;
  /** Called once it has claimed a piece. */
  begin(task: number): PieceRunner;
  /** Called before the pieces are counted done. */
  end(report: TaskReport | undefined): void;
  /** Called if they were the last pieces of the last task. */
  finish(): void;
}

/** Waking takes longer than most waits for another thread's last piece, so those waits spin. */
const SPIN_MS = 0.5;

/** Runs pieces until none is left or the time slice is over. Gives true in the second case. */
export function claimAndRun(
  counters: WorkCounters,
  task: number,
  participant: Participant,
  sliceEnd: number,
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
    piece = now < sliceEnd ? counters.claim(task, participant.member) : undefined;
  }
  const report = runner.takeReport();
  participant.end(report);
  if (report) counters.countReport();
  if (report?.faults.length) counters.lastTask = task;
  if (counters.complete(task, count, now - start) && task === counters.lastTask)
    participant.finish();
  return now >= sliceEnd;
}

/** Waits a moment for the pieces that others hold, and says whether the task is done. */
export function spinUntilDone(counters: WorkCounters, task: number): boolean {
  const end = performance.now() + SPIN_MS;
  while (!counters.isDone(task)) if (performance.now() >= end) return false;
  return true;
}
