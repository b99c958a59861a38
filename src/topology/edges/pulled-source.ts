import { MAX_BATCH_BYTES } from '../../runtime/flow/batch-size.js';
import type { Channel, Failure } from '../../runtime/flow/channel.js';
import { CoarseClock } from '../../runtime/coarse-clock.js';
import { Operator } from '../../runtime/flow/scheduler.js';
import type { StageStats } from '../../runtime/stats.js';
import { streamEstimator } from '../../serialize/values/estimate-bytes.js';
import { stageError } from '../stage-errors.js';
import type { RunContext } from '../plan.js';
import { isThenable } from '../thenable.js';
import { countAwaited, countBusy } from '../reporting.js';
import { ReuseGuard } from './reuse-guard.js';

type ReadResult = { done?: boolean; value?: unknown };

export type Reader =
  | { readonly kind: 'list'; readonly list: ArrayLike<unknown> }
  | { readonly kind: 'function'; readonly next: () => unknown }
  | { readonly kind: 'sync'; readonly next: () => ReadResult; close(): unknown }
  | { readonly kind: 'async'; readonly next: () => PromiseLike<ReadResult>; close(): unknown };

/** Reads a source that can be made to wait, as far as the next step has room. */
export class PulledSource extends Operator {
  private readonly estimate = streamEstimator();
  private readonly clock = new CoarseClock();
  private reader: Reader | undefined;
  /** When the read that is pending began; 0 if there is none. */
  private reading = 0;
  private exhausted = false;
  private readonly reuseGuard: ReuseGuard;
  private fresh = true;
  /** The reader is woken when this time slice ends, and so need not be for each item. */
  private isWakeScheduled = false;

  constructor(
    private readonly context: RunContext,
    private readonly stage: StageStats,
    private readonly open: () => Reader,
    private readonly output: Channel,
    /** Some stage is sent copies of the items, so that one more copy changes nothing for it. */
    private readonly isCopiedLater: boolean,
  ) {
    super(context.scheduler, [], [output]);
    this.reuseGuard = new ReuseGuard(context.codec, (item) =>
      output.append(item, stage.items++, this.estimate(item)),
    );
  }

  protected pump(): void {
    if (this.reading) return;
    const start = this.clock.restart();
    try {
      const reader = (this.reader ??= this.open());
      if (reader.kind === 'list') this.readList(reader.list);
      else if (reader.kind === 'async') return void this.readAsync(reader.next);
      else this.readSync(reader.next, reader.kind === 'function');
    } catch (thrown) {
      this.throw(thrown);
    }
    countBusy(this.context, this.stage, start);
  }

  private readList(list: ArrayLike<unknown>): void {
    const { output, stage } = this;
    const first = stage.items;
    const items = new Array<unknown>(Math.max(0, Math.min(output.room, list.length - first)));
    let bytes = 0;
    let count = 0;
    for (; count < items.length && bytes < MAX_BATCH_BYTES; count++) {
      const item = (items[count] = list[first + count]);
      bytes += typeof item === 'number' ? Float64Array.BYTES_PER_ELEMENT : this.estimate(item);
    }
    items.length = count;
    stage.items += count;
    output.upcoming = list.length - stage.items;
    output.write({ items, first, indexes: undefined, bytes });
    if (stage.items >= list.length) this.end();
  }

  private readSync(next: () => unknown, bare: boolean): void {
    const deadline = this.scheduler.deadline;
    try {
      while (this.output.room > 0 && !this.stopped) {
        const result = next();
        if (bare && isThenable(result)) return void this.readAsync(asIterator(result, next));
        if (bare ? result === undefined : (result as ReadResult).done) {
          this.reuseGuard.flush();
          return this.end();
        }
        const item = bare ? result : (result as ReadResult).value;
        if (this.isFirstObject(item)) {
          this.reuseGuard.hold(item);
          continue;
        }
        this.reuseGuard.pass(item);
        if (this.clock.tick() > deadline) {
          // The reader goes first, since the next item may be slow to come.
          this.wakeReader();
          return this.wake();
        }
      }
    } finally {
      this.reuseGuard.flush();
      this.wakeReader();
    }
  }

  private async readAsync(next: () => PromiseLike<ReadResult>): Promise<void> {
    if (this.output.room === 0) return;
    this.reading = performance.now();
    this.scheduleWake();
    try {
      do {
        const result = await next();
        if (this.stopped) return;
        if (result.done) return this.end();
        if (this.isFirstObject(result.value) && this.isCopiedLater)
          this.reuseGuard.passCopy(result.value);
        else this.reuseGuard.pass(result.value);
        if (!this.isWakeScheduled) {
          // The source has waited for this item, and so may the reader have.
          this.scheduleWake();
          this.wakeReader();
        }
        // A source that never really waits would otherwise keep the event loop to itself.
      } while (
        this.output.room > 0 &&
        !this.stopped &&
        this.clock.tick() <= this.scheduler.deadline
      );
    } catch (thrown) {
      this.throw(thrown);
    } finally {
      this.endRead();
    }
    this.wakeReader();
    this.wake();
  }

  private scheduleWake(): void {
    if (this.isWakeScheduled) return;
    this.isWakeScheduled = true;
    this.scheduler.later(() => {
      this.isWakeScheduled = false;
      this.wakeReader();
    });
  }

  private wakeReader(): void {
    if (this.output.size > 0) this.output.reader?.wake();
  }

  private endRead(): void {
    if (this.reading) countAwaited(this.context, this.stage, this.reading);
    this.reading = 0;
  }

  private isFirstObject(item: unknown): item is object {
    const { fresh } = this;
    this.fresh = false;
    return fresh && typeof item === 'object' && item !== null;
  }

  private end(failure?: Failure): void {
    this.exhausted = true;
    this.finish(failure);
  }

  private throw(thrown: unknown): void {
    this.end({
      error: stageError('STAGE_FAILED', this.stage.name, { index: this.stage.items }, thrown),
    });
  }

  protected override release(): void {
    const { reader } = this;
    this.endRead();
    if (this.exhausted || !reader || !('close' in reader)) return;
    // The run may have been stopped from inside the source, which cannot return while it runs.
    this.context.linger(Promise.resolve().then(() => reader.close()));
  }
}

/** Reads a function that gives promises as an iterator, starting with the promise it just gave. */
function asIterator(first: PromiseLike<unknown>, next: () => unknown): () => Promise<ReadResult> {
  let pending: PromiseLike<unknown> | undefined = first;
  return async () => {
    const promised = pending ?? next();
    pending = undefined;
    const value = await promised;
    return { done: value === undefined, value };
  };
}
