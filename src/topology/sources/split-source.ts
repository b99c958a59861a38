// The step of a splittable source: it becomes part of the segment after it, or else is read on the caller.
import { MAX_BATCH_ITEMS } from '../../runtime/flow/batch-size.js';
import type { Channel } from '../../runtime/flow/channel.js';
import { Operator } from '../../runtime/flow/scheduler.js';
import { notesOf } from '../../runtime/stats.js';
import { estimateBytes } from '../../serialize/values/estimate-bytes.js';
import { Segment } from '../batches/segment.js';
import type { RunContext, Step } from '../plan.js';
import { countBusy } from '../reporting.js';
import { applyOnError, stageError } from '../stage-errors.js';
import { PieceQueue, type SourceSpec } from './piece-queue.js';
import { SKIPPED } from './splittable.js';

/** Reading a piece has a fixed cost, so a reader that wants few items gets this many. */
const MIN_ITEMS = 256;

export function splitSourceStep(spec: SourceSpec): Step {
  notesOf(spec.stage).total = spec.source.total;
  notesOf(spec.stage).isSplittable = true;
  return {
    fuse: (next) => (next instanceof Segment ? next.after(spec) : undefined),
    connect(context, _input, output) {
      const queue = new PieceQueue(context, spec);
      output.numbering = queue;
      context.add(new CallerReader({ ...context, numbering: queue }, queue, output));
    },
  };
}

/** Makes a splittable source's items on the caller's thread. */
class CallerReader extends Operator {
  constructor(
    private readonly context: RunContext,
    private readonly queue: PieceQueue,
    private readonly output: Channel,
  ) {
    super(context.scheduler, [], [output]);
    queue.reader = this;
  }

  protected pump(): void {
    const { queue, output } = this;
    queue.fill();
    if (queue.drained) return this.finish(queue.failure);
    if (queue.size === 0 || output.room === 0 || this.context.isCongested(this)) return;
    const start = performance.now();
    this.readPiece(Math.min(Math.max(output.room, MIN_ITEMS), MAX_BATCH_ITEMS));
    output.upcoming = queue.size + queue.upcoming;
    countBusy(this.context, queue.spec.stage, start);
    this.wake();
  }

  protected override release(): void {
    this.queue.close();
  }

  private readPiece(count: number): void {
    const { context, queue, output } = this;
    const { stage, source } = queue.spec;
    const input = queue.take(count);
    const items = input.read();
    const { first } = input.finish(items.length);
    for (let ordinal = 0; ordinal < items.length && !this.stopped; ordinal++) {
      const index = first + ordinal;
      try {
        const item = items.at(ordinal);
        if (item === SKIPPED) continue;
        output.put(item, index, estimateBytes(item));
        stage.items++;
      } catch (thrown) {
        const error = stageError('STAGE_FAILED', stage.name, queue.locate(index), thrown);
        const policy = { stage, onError: source.onError };
        const failure = applyOnError(context, policy, { error, index, item: undefined });
        if (failure) return this.finish(failure);
      }
    }
  }
}
