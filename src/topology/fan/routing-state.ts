import { Channel, type Failure } from '../../runtime/flow/channel.js';

/** What the operator that splits a stream shares with the one that merges it again. */
export class RoutingState {
  /** In an ordered fan, each item's index, with the number of the worker that has it as the item. */
  readonly routes = new Channel();
  /** Indexes of items in `routes` that a stage has dropped. */
  readonly dropped = new Set<number>();
  /** The failure that was passed to every worker, to come out behind its results. */
  upstream: Failure | undefined;
}
