import { AsyncContext } from '../../runtime/async-context.js';
import { MAX_BATCH_ITEMS } from '../../runtime/flow/batch-size.js';
import type { Channel } from '../../runtime/flow/channel.js';
import { Operator } from '../../runtime/flow/scheduler.js';
import type { StageStats } from '../../runtime/stats.js';
import { OssatureError } from '../../serialize/errors.js';
import { streamEstimator } from '../../serialize/values/estimate-bytes.js';
import { onAbort } from '../abort.js';
import type { RunOptions } from '../run-options.js';
import { Run, Sink, type PreparedRun } from '../run.js';
import type { CallHolder, Calls } from './calls.js';

interface Call {
  /** Dropped when the first stage takes it. */
  item: unknown;
  readonly context: AsyncContext;
  readonly resolve: (output: unknown) => void;
  readonly reject: (error: unknown) => void;
  unlisten: (() => void) | undefined;
}

export function callAborted(signal: AbortSignal): OssatureError {
  return new OssatureError('ABORT_ERR', 'The call was aborted.', { cause: signal.reason });
}

/** Writes a run's first channel: calls `pump` after each change in it. */
class Feed extends Operator {
  constructor(
    run: Run,
    output: Channel,
    protected readonly pump: () => void,
  ) {
    super(run.scheduler, [], [output]);
  }
}

/** A run whose items are calls: it feeds them to the first stage, and settles each with its output. */
export class CallRun implements Calls {
  /** Settles once the run has ended. It rejects only with a failure that no call was told of. */
  readonly ended: Promise<void>;
  private readonly run: Run;
  private readonly open = new Map<number, Call>();
  private readonly holders: CallHolder[] = [];
  private readonly estimate = streamEstimator();
  private feed: Feed | undefined;
  /** The calls from this index on have not been fed. They wait here, where an abort frees them at once. */
  private nextToFeed: number;
  private isClosing = false;

  constructor(
    prepared: PreparedRun,
    options: RunOptions,
    /** The stage that counts the calls, and so numbers them. */
    private readonly source: StageStats,
  ) {
    this.nextToFeed = source.items;
    const run = (this.run = new Run(options, this));
    const stats = run.launch(
      () => prepared,
      (output) => {
        output.demand = MAX_BATCH_ITEMS;
        return new Sink(run, output, () => this.resolveFrom(output));
      },
      (input) => (this.feed = new Feed(run, input, () => this.feedInto(input))),
    );
    run.setIdle(true);
    this.ended = stats.then(
      () => {},
      (error: unknown) => {
        if (this.open.size === 0) throw error;
        for (const index of this.open.keys()) this.take(index)!.reject(error);
      },
    );
    this.ended.catch(() => {});
  }

  /** It has failed, and takes no more calls. */
  get isOver(): boolean {
    return this.run.interrupted || this.feed?.stopped !== false;
  }

  /** Whether at least `count` calls are open that no stage is working on. */
  hasWaiting(count: number): boolean {
    const { size } = this.open;
    return size >= count && this.holders.reduce((n, { working }) => n - working, size) >= count;
  }

  /** The index of the oldest call that no stage has taken. */
  get oldestUnfed(): number | undefined {
    while (this.nextToFeed < this.source.items && !this.open.has(this.nextToFeed))
      this.nextToFeed++;
    return this.nextToFeed < this.source.items ? this.nextToFeed : undefined;
  }

  add(item: unknown, signal: AbortSignal | undefined): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const index = this.source.items++;
      const unlisten = signal && onAbort(signal, () => this.reject(index, callAborted(signal)));
      if (this.open.size === 0) this.run.setIdle(false);
      this.open.set(index, { item, context: new AsyncContext(), resolve, reject, unlisten });
      this.feed?.wake();
    });
  }

  /** Ends the run once the open calls have settled. */
  close(): void {
    this.isClosing = true;
    this.run.setIdle(false);
    this.feed?.wake();
  }

  isOpen(index: number): boolean {
    return this.open.has(index);
  }

  reject(index: number, error: unknown): void {
    const call = this.take(index);
    if (!call) return;
    call.reject(error);
    if (index >= this.nextToFeed || this.run.interrupted) return;
    this.run.scheduler.together(() => {
      for (const holder of this.holders) holder.cancel(index);
    });
  }

  within<T>(index: number, work: () => T): T {
    const call = this.open.get(index);
    return call ? call.context.scope(work) : work();
  }

  addHolder(holder: CallHolder): void {
    this.holders.push(holder);
  }

  private take(index: number): Call | undefined {
    const call = this.open.get(index);
    if (!call) return undefined;
    this.open.delete(index);
    call.unlisten?.();
    if (this.open.size > 0) return call;
    if (this.isClosing) this.feed?.wake();
    else this.run.setIdle(true);
    return call;
  }

  private feedInto(input: Channel): void {
    for (let index; input.room > 0 && (index = this.oldestUnfed) !== undefined;) {
      const call = this.open.get(this.nextToFeed++)!;
      input.put(call.item, index, this.estimate(call.item));
      call.item = undefined;
    }
    if (this.isClosing && this.open.size === 0) input.end();
  }

  private resolveFrom(output: Channel): void {
    while (output.size > 0) {
      const index = output.nextIndex;
      const value = output.take();
      this.take(index)?.resolve(value);
    }
    this.run.completeIfEnded(output);
  }
}
