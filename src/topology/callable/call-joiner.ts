import { MAX_BATCH_ITEMS } from '../../runtime/flow/batch-size.js';
import type { Channel } from '../../runtime/flow/channel.js';
import { Operator } from '../../runtime/flow/scheduler.js';
import type { RunContext } from '../plan.js';
import type { CallHolder } from './calls.js';

interface PartialTuple {
  readonly parts: unknown[];
  missing: number;
  bytes: number;
}

/** Forms each call's tuple as soon as all its branches have answered, in whatever order they do. */
export class CallJoiner extends Operator implements CallHolder {
  readonly working = 0;
  /** By call. */
  private readonly tuples = new Map<number, PartialTuple>();

  constructor(
    private readonly context: RunContext,
    private readonly branches: readonly Channel[],
    private readonly output: Channel,
  ) {
    super(context.scheduler, branches, [output]);
    context.calls!.addHolder(this);
  }

  cancel(index: number): void {
    this.tuples.delete(index);
  }

  protected pump(): void {
    const { branches, output } = this;
    branches.forEach((branch, at) => {
      branch.demand = MAX_BATCH_ITEMS;
      while (branch.size > 0 && output.room > 0) this.takePart(branch, at);
    });
    const failed = branches.find(({ drained, failure }) => drained && failure);
    if (failed || branches.every(({ drained }) => drained)) this.finish(failed?.failure);
  }

  private takePart(branch: Channel, at: number): void {
    const { nextIndex: index, nextBytes: bytes } = branch;
    const part = branch.take();
    if (!this.context.calls!.isOpen(index)) return;
    let tuple = this.tuples.get(index);
    if (!tuple) {
      tuple = {
        parts: this.branches.map(() => undefined),
        missing: this.branches.length,
        bytes: 0,
      };
      this.tuples.set(index, tuple);
    }
    tuple.parts[at] = part;
    tuple.bytes += bytes;
    if (--tuple.missing > 0) return;
    this.tuples.delete(index);
    this.output.put(tuple.parts, index, tuple.bytes);
  }
}
