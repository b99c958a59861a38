import type { Channel } from '../../runtime/flow/channel.js';
import { Operator } from '../../runtime/flow/scheduler.js';
import type { RunContext } from '../plan.js';
import { OrderedMerge } from './ordered-merge.js';
import type { RoutingState } from './routing-state.js';

/** How many results of a worker may wait for an older one from another. */
const REORDER_ITEMS = 256;

export interface Merge {
  /** Each worker's outputs are in order and have their inputs' indexes, and the input's order is restored. */
  readonly ordered: boolean;
  /** The workers number their outputs themselves, so the merged stream is numbered afresh. */
  readonly renumber: boolean;
}

/** Merges the outputs of a fan's workers: in the input's order, or as they come. */
export class Collector extends Operator {
  private emitted = 0;
  private nextWorker = 0;
  private readonly inOrder: OrderedMerge | undefined;

  constructor(
    context: RunContext,
    private readonly spec: Merge,
    private readonly routing: RoutingState,
    private readonly workers: readonly Channel[],
    private readonly output: Channel,
  ) {
    super(context.scheduler, [...workers, routing.routes], [output]);
    this.inOrder = spec.ordered ? new OrderedMerge(routing, workers, output) : undefined;
  }

  protected pump(): void {
    const { output, spec } = this;
    const demand = Math.max(output.demand, spec.ordered ? REORDER_ITEMS : 1);
    for (const worker of this.workers) worker.demand = demand;
    if (this.inOrder) this.mergeInOrder(this.inOrder);
    else this.mergeAsTheyCome();
  }

  private mergeInOrder(merge: OrderedMerge): void {
    const { routes, upstream } = this.routing;
    while (routes.size > 0) {
      if (merge.step()) continue;
      if (merge.nextWorker.drained) this.finish(merge.nextWorker.failure);
      return;
    }
    if (routes.ended && this.workers.every((worker) => worker.drained)) this.finish(upstream);
  }

  private mergeAsTheyCome(): void {
    const { workers, output } = this;
    for (let empty = 0; empty < workers.length && output.room > 0; empty++) {
      const worker = workers[this.nextWorker];
      this.nextWorker = (this.nextWorker + 1) % workers.length;
      if (worker.size === 0) continue;
      const chunk = worker.read(worker.size);
      const numbered = { ...chunk, first: this.emitted, indexes: undefined };
      this.emitted += chunk.items.length;
      output.write(this.spec.renumber ? numbered : chunk);
      empty = -1;
    }
    // A worker's own failure ends the stream now; one from upstream waits for all their results.
    const drained = workers.filter((worker) => worker.drained);
    const failed = drained.filter((worker) => worker.failure);
    const own = failed.find((worker) => worker.failure !== this.routing.upstream);
    if (own || drained.length === workers.length) this.finish((own ?? failed[0])?.failure);
  }
}
