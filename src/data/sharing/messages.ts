// The messages between a task's owner and its helpers. See README.md.
import type { ExportName } from '../../modules.js';
import type { Environment } from '../../runtime/environment.js';
import type { PieceRunner } from '../threads/claim-pieces.js';
import type { TaskReport } from '../threads/messages.js';

/** How a helper runs one type of task. Each link has its own. */
export interface TaskReader<Task> {
  /** What must settle before the task can run. */
  loads?(task: Task): Promise<void>[];
  /** Undefined if this thread cannot run it. */
  runnerFor(task: Task): PieceRunner | undefined;
  /** The memory that a piece changes in place. */
  changedBy?(task: Task, piece: number): Uint8Array[];
  /** Called when the helper has no more to do with the task. */
  finished?(task: Task): void;
}

/** What is the same in all the offers of one task. */
export interface TaskOffer<Task = unknown> {
  readonly id: number;
  /** A function that makes the task's `TaskReader`. */
  readonly reader: ExportName;
  readonly task: Task;
  /** The cells of its `PieceClaims`. */
  readonly claims: Int32Array;
  /** How many helpers may take part. */
  readonly helpers: number;
  /** The owner is stopped if it overruns, and a helper that is still in a piece is stopped with it. */
  readonly hasDeadline: boolean;
  readonly environment: Environment | undefined;
}

export type ToHelper =
  | {
      readonly type: 'offer';
      readonly offer: TaskOffer;
      /** The piece at which this helper begins to look for free ones. */
      readonly start: number;
      /** The helper's undo log, for a task that changes memory in place. */
      readonly log: Uint8Array | undefined;
    }
  | { readonly type: 'gc' };

/** Says that some pieces are done. Until then, the owner runs them again if the helper dies. */
export interface FromHelper {
  readonly id: number;
  readonly pieces: readonly number[];
  readonly ms: number;
  readonly report: TaskReport | undefined;
}
