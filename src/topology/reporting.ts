// The interface to progress, traces and diagrams. src/report implements it, and is loaded only when asked for.
import { notesOf, type RunStats, type StageStats } from '../runtime/stats.js';
import type { Failure } from '../runtime/flow/channel.js';
import type { Outline, RunContext, Trace } from './plan.js';

export interface RunReporter {
  readonly trace: Trace | undefined;
  /** Throws if the trace cannot be written. */
  end(stats: RunStats, failure: Failure | undefined): void;
}

export interface ReportedRun {
  readonly outline: Outline;
  readonly stages: readonly StageStats[];
  fail(error: unknown): void;
}

/** Counts the time since `start` as work of a stage on the caller's thread. */
export function countBusy({ trace }: RunContext, stage: StageStats, start: number): void {
  const end = performance.now();
  stage.busyMs += end - start;
  trace?.span('caller', stage.name, stage.name, start, end);
}

/** The same for a source or a Final whose promise has settled, during which the thread may have been free. */
export function countAwaited(context: RunContext, stage: StageStats, start: number): void {
  notesOf(stage).waits = true;
  countBusy(context, stage, start);
}
