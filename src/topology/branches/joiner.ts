import type { Channel } from '../../runtime/flow/channel.js';
import { Operator } from '../../runtime/flow/scheduler.js';
import type { RunContext } from '../plan.js';

/** How many outputs of a quick branch may wait for those of a slow one. */
const LEAD_ITEMS = 256;

/** Forms tuples of the outputs of branches that are one-for-one and in order. */
export class Joiner extends Operator {
  constructor(
    context: RunContext,
    private readonly branches: readonly Channel[],
    private readonly output: Channel,
  ) {
    super(context.scheduler, branches, [output]);
  }

  protected pump(): void {
    const { branches, output } = this;
    let ready = branches.reduce((least, { size }) => Math.min(least, size), Infinity);
    for (; ready > 0 && output.room > 0; ready--) {
      const index = branches[0].nextIndex;
      let bytes = 0;
      const tuple = branches.map((branch) => {
        bytes += branch.nextBytes;
        return branch.take();
      });
      output.put(tuple, index, bytes);
    }
    const failed = branches.find(({ drained, failure }) => drained && failure);
    if (failed || branches.every(({ drained }) => drained)) return this.finish(failed?.failure);
    for (const branch of branches) branch.demand = Math.max(output.demand, LEAD_ITEMS);
  }
}
