import type { ActorContext } from '../../runtime/executor.js';
import type { FromLanes, LanesConfig, StepKind } from './protocol.js';

export type StepFunction = (item: unknown) => unknown;

/** What a batch needs from the actor that runs it. */
export interface BatchContext {
  readonly config: LanesConfig;
  readonly context: ActorContext<FromLanes>;
  readonly functions: readonly StepFunction[];
  readonly kinds: readonly StepKind[];
  readonly closed: boolean;
  /** What a solver has counted and has not been reported yet. */
  steals: number;
  pruned: number;
  /** Notes that a call has given a promise. */
  noteWait(): void;
  /** Notes a call that may go on after its batch has given up on it. */
  track(call: PromiseLike<unknown>): Promise<unknown>;
  /** Hands back the batches that wait behind the lane's running one. */
  handBackQueue(lane: number): void;
}
