import { MAX_BATCH_BYTES } from '../../runtime/flow/batch-size.js';
import type { Channel, Failure } from '../../runtime/flow/channel.js';
import { indexAt, sliceChunk, type Chunk } from '../../runtime/flow/chunk.js';
import { describe } from '../../runtime/options.js';
import { Operator } from '../../runtime/flow/scheduler.js';
import { OssatureError } from '../../serialize/errors.js';
import type { RoutingState } from '../fan/routing-state.js';
import { stageError } from '../stage-errors.js';
import type { RunContext } from '../plan.js';

/** How a stream goes into branches and comes out of them. */
export interface Branching {
  /** The name for errors. */
  readonly name: string;
  /** Each branch gets the whole item, or its part of a tuple, or has a source of its own. */
  readonly enter: 'copy' | 'parts' | 'nothing';
  readonly leave: 'tuples' | 'merged';
}

/**
 * Gives every item, or a part of it, to every branch at once. So whatever a join waits for is
 * already in its branch, and a full branch cannot cause a deadlock.
 */
export class Splitter extends Operator {
  constructor(
    private readonly context: RunContext,
    private readonly how: Branching,
    private readonly routing: RoutingState,
    private readonly input: Channel,
    private readonly branches: readonly Channel[],
  ) {
    super(context.scheduler, [input], branches);
  }

  protected pump(): void {
    const { input, branches } = this;
    // A branch with small batches holds as many items as the one with the largest wants.
    let [wanted, longest, heaviest] = [1, 0, 0];
    for (const { demand, size, bytes } of branches) {
      wanted = Math.max(wanted, demand);
      longest = Math.max(longest, size);
      heaviest = Math.max(heaviest, bytes);
    }
    let failure: Failure | undefined;
    if (input.size > 0 && longest < wanted && heaviest < MAX_BATCH_BYTES) {
      // A bad tuple rejects one call, so calls are split one at a time.
      const isSingly = this.context.calls && this.how.enter === 'parts';
      failure = this.split(input.read(isSingly ? 1 : wanted - longest));
      this.wake();
    }
    if (failure || input.drained) {
      return this.finish((this.routing.upstream = failure ?? input.failure));
    }
    for (const branch of branches) branch.upcoming = input.size + input.upcoming;
    input.demand = wanted;
  }

  private split(chunk: Chunk): Failure | undefined {
    const { branches } = this;
    if (this.how.enter === 'copy') {
      for (const branch of branches) branch.write({ ...chunk, items: chunk.items.slice() });
      return undefined;
    }
    const bad = chunk.items.findIndex((x) => !Array.isArray(x) || x.length !== branches.length);
    const good = bad < 0 ? chunk : sliceChunk(chunk, 0, bad);
    branches.forEach((branch, i) => {
      branch.write({ ...good, items: good.items.map((tuple) => (tuple as unknown[])[i]) });
    });
    if (bad < 0) return undefined;
    const parts = branches.length === 1 ? '1 part' : `${branches.length} parts`;
    const message = `It needs an array of ${parts}, one for each child, but got ${describe(chunk.items[bad])}.`;
    const cause = new OssatureError('SHAPE_MISMATCH', message);
    const { numbering, calls } = this.context;
    const index = indexAt(chunk, bad);
    const error = stageError(cause.code, this.how.name, numbering.locate(index), cause);
    return calls ? void calls.reject(index, error) : { error };
  }
}
