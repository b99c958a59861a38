import type { Observable, Subscription } from 'rxjs';
import type { Channel } from '../../runtime/flow/channel.js';
import { Operator } from '../../runtime/flow/scheduler.js';
import type { StageStats } from '../../runtime/stats.js';
import { StageError } from '../../serialize/errors.js';
import { streamEstimator } from '../../serialize/values/estimate-bytes.js';
import { stageError } from '../stage-errors.js';
import type { RunContext } from '../plan.js';
import { DEFAULT_MAX_BUFFERED } from '../run-options.js';
import { loadRxjs } from './load-rxjs.js';

/** Buffers a source that cannot be made to wait. */
export class ObservableSource extends Operator {
  private readonly estimate = streamEstimator();
  /** Since when the run has been waiting for an item; 0 while some are buffered. */
  private emptySince = performance.now();
  private subscription: Subscription | undefined;

  constructor(
    private readonly context: RunContext,
    private readonly stage: StageStats,
    private readonly source: Observable<unknown>,
    private readonly output: Channel,
  ) {
    super(context.scheduler, [], [output]);
  }

  /** Subscribes as the run starts, so that nothing a Subject emits next is missed. */
  override start(): void {
    const { stage } = this;
    // The inner subscriber exists before the source emits, so even a source that emits
    // synchronously for ever can be stopped.
    new (loadRxjs().Observable)((subscriber) => {
      this.subscription = subscriber;
      return this.source.subscribe(subscriber);
    }).subscribe({
      next: (item) => this.receive(item),
      error: (thrown: unknown) =>
        this.finish({
          error: stageError('STAGE_FAILED', stage.name, { index: stage.items }, thrown),
        }),
      complete: () => this.finish(),
    });
  }

  protected pump(): void {
    if (this.output.size === 0) this.emptySince ||= performance.now();
  }

  private receive(item: unknown): void {
    const { output, stage } = this;
    const { maxBuffered = DEFAULT_MAX_BUFFERED, overflow = 'error' } = this.context.options;
    if (output.closed) return this.scheduler.together(() => this.stop());
    const index = stage.items++;
    if (this.emptySince) stage.busyMs += performance.now() - this.emptySince;
    this.emptySince = 0;
    if (output.size >= maxBuffered) {
      if (overflow === 'error') {
        const message = `Stage "${stage.name}" is an Observable that emits faster than its items are used, and ${maxBuffered} are waiting. Raise \`maxBuffered\`, set \`overflow\`, or use an iterable, which can be slowed.`;
        const where = { stage: stage.name, index };
        return this.context.fail(new StageError('BUFFER_OVERFLOW', message, where));
      }
      stage.dropped++;
      if (overflow === 'drop-newest') return;
      output.take();
    }
    output.put(item, index, this.estimate(item));
  }

  protected override release(): void {
    try {
      this.subscription?.unsubscribe();
    } catch (thrown) {
      this.context.fail(stageError('STAGE_FAILED', this.stage.name, undefined, thrown));
    }
  }
}
