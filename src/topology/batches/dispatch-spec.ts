import type { Job, JobListener, JobSpec } from '../../runtime/executor.js';
import type { PieceQueue } from '../sources/piece-queue.js';
import type { SegmentParts } from './delivery.js';
import type { FromLanes, LanesConfig, ToLanes } from './protocol.js';

/** What a `Dispatcher` is to run, and where. */
export interface DispatchSpec extends SegmentParts {
  /** Its actors run `Lanes`. */
  readonly job: JobSpec & { readonly config: LanesConfig };
  /** The pieces of `source`, which stand in for the input channel. */
  readonly pieces?: PieceQueue | undefined;
  readonly lanes: number;
  /** How many of the members have lanes at first, if not all. */
  readonly homes?: number;
  readonly ordered: boolean;
  /** `lanes` grows in step with the executor's places. */
  readonly autoscale?: boolean;
  /** Batches that have not begun may be taken back from a blocked thread. The actor must pass on `withdrawn`. */
  readonly movable?: boolean;
  /** Called as each notice arrives. A throw fails the run. */
  onNotice?(body: unknown): void;
  /** Called before the batches of a lost member are sent again. */
  onLoss?(): void;
  /** In place of the session's own. */
  readonly batchMs?: number;
  readonly open?: ((spec: JobSpec, listener: JobListener<FromLanes>) => Job<ToLanes>) | undefined;
}
