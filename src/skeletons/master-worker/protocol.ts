// What the master of a MasterWorker and its workers tell each other, as the items of ordinary batches.
import type { LanesConfig } from '../../topology/batches/protocol.js';

export type WorkerConfig = WorkerSettings & LanesConfig;

export interface WorkerSettings {
  readonly stage: string;
  readonly jobBatchMs: number;
}

/**
 * Jobs that descend from one item, oldest first. The worker runs them and those that they spawn,
 * until it has run `most` or the batch's time is up, and gives the rest back.
 */
export interface JobBatch {
  readonly jobs: unknown[];
  readonly most: number;
}

/** How many jobs ran and how long they took, their results, and the jobs that are still to run. */
export type JobBatchResult = [ran: number, ms: number, results: unknown[], jobs: unknown[]];

export type ContextMethod = 'emit' | 'spawn';

export function lateCallMessage(stage: string, method: ContextMethod): string {
  return `Stage "${stage}" called \`${method}\` after its job had ended. Await all of a job's work before returning from it.`;
}
