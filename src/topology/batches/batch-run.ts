import { clearTimeout, setTimeout } from 'node:timers';
import { setImmediate as nextLoopTurn } from 'node:timers/promises';
import { BATCH_MS, MAX_BATCH_BYTES } from '../../runtime/flow/batch-size.js';
import { openItems } from './batch-items.js';
import { BatchReporter } from './batch-reporter.js';
import { handBackReport } from './hand-back.js';
import { ItemLoop, REPORT_BYTES, type LoopContext } from './item-loop.js';
import type { BatchMessage, ToLanes } from './protocol.js';
import { settleWithin } from './time-limit.js';

/** Runs one batch in the worker: decides when its `ItemLoop` runs, yields the thread, and reports. */
export class BatchRun {
  /** The caller has taken back the items that it has not reported on. */
  isWithdrawn = false;
  private loop: ItemLoop | undefined;
  /** It has been waiting on one call for longer than a batch should take. */
  private isStalled = false;
  /** When it reports what it has, if it has not finished. */
  private reportAt = 0;
  /** When it must let the thread's other work run; never after `reportAt`. */
  private sliceEnd = 0;
  /** Fires at `reportAt` during an awaited call. Calls share it, as a timer for each is slow. */
  private reportTimer: NodeJS.Timeout | undefined;
  private allowed: number;
  private recalled = false;
  private paused = false;
  private holdsPermit = false;
  private onControl: (() => void) | undefined;

  constructor(
    private readonly lanes: LoopContext,
    readonly assignment: BatchMessage,
  ) {
    this.allowed = assignment.allowed ?? 0;
  }

  /** A batch that queued behind it might wait for long. */
  get isHeldUp(): boolean {
    return this.isStalled || this.paused;
  }

  control(message: Exclude<ToLanes, BatchMessage>): void {
    if (message.type === 'allow') this.allowed = message.allowed;
    else if (message.type === 'recall') this.recalled = true;
    else this.paused = false;
    this.onControl?.();
  }

  withdraw(): void {
    this.isWithdrawn = true;
    this.paused = false;
    this.onControl?.();
  }

  /** Its actor has closed. Settles once its call has ended, and its iterators have been told to close. */
  async stop(): Promise<void> {
    const { loop } = this;
    if (loop?.pending) await Promise.allSettled([loop.pending]);
    loop?.leaveItem();
  }

  /** Gives up a batch that has not begun, if its items can be sent again. */
  handBack(): boolean {
    if (!this.assignment.keep) this.lanes.context.send(handBackReport(this.assignment.id, 0));
    return !this.assignment.keep;
  }

  /** Called when it has run. It drops its items for the reason that `Batch.releaseItems` gives. */
  release(): void {
    this.loop?.leaveItem();
    this.loop = undefined;
    this.clearReportTimer();
    this.releasePermit();
  }

  /** Resolves to whether an item's fault ended the batch. */
  async run(): Promise<boolean> {
    const { lanes, assignment } = this;
    const { pipelined, steps } = lanes.config;
    const loop = this.open();
    if (!loop) return false;
    const { reporter, clock } = loop;
    // A Reduce goes with the step before it.
    const passes = pipelined ? steps.filter(({ kind }) => kind !== 'reduce').length : 1;
    for (let pass = 0; pass < passes; pass++) {
      while (pipelined && pass >= this.allowed && !this.recalled && !this.isWithdrawn) {
        await this.awaitControl(loop);
      }
      if (!this.acquirePermit()) return false;
      if (this.recalled) return !this.handBack();
      loop.beginPass(pass, pass === passes - 1 ? steps.length - 1 : pass);
      if (pipelined) reporter.stepOfPass = pass;
      clock.restart();
      while (loop.position < loop.end && !lanes.closed) {
        loop.advance(this.sliceEnd);
        const waits = loop.pending !== undefined;
        if (loop.pending) {
          try {
            const result = await this.watch(loop, loop.pending);
            if (!lanes.closed) loop.resume(result);
          } catch (thrown) {
            loop.recover(thrown);
          }
        }
        const now = waits && !this.isStalled ? clock.tick() : clock.restart();
        this.isStalled = false;
        if (loop.position >= loop.end) break;
        const overrun =
          loop.wantsReport || reporter.outputs.bytes > REPORT_BYTES || now > this.reportAt;
        loop.wantsReport = false;
        if (overrun) this.reportEarly(loop, false);
        if (loop.position < loop.end && (overrun || this.paused || now > this.sliceEnd)) {
          await this.yieldThread(loop);
          clock.restart();
        }
        if (this.isWithdrawn) return false;
      }
      if (lanes.closed) return false;
      if (pipelined) reporter.stopClock();
      if (!loop.isLastPass && !loop.failed) {
        lanes.context.send({ type: 'passed', id: assignment.id, passed: pass + 1 });
      }
    }
    reporter.report(loop.end, loop.end);
    return loop.failed;
  }

  private open(): ItemLoop | undefined {
    const { lanes, assignment } = this;
    const start = performance.now();
    const items = openItems(assignment, lanes.context.revived.codec);
    if (!items) {
      if (this.acquirePermit())
        lanes.context.send({ isUnreadable: true, ...handBackReport(assignment.id, 0) });
      return undefined;
    }
    this.scheduleReport(start);
    const reporter = new BatchReporter(lanes, assignment, items, start);
    return (this.loop = new ItemLoop(lanes, assignment, items, reporter));
  }

  private acquirePermit(): boolean {
    const { permit } = this.lanes.context;
    if (this.holdsPermit) return true;
    this.isWithdrawn ||= permit?.acquire() === false;
    return (this.holdsPermit = !this.isWithdrawn);
  }

  private releasePermit(): void {
    const { config, context } = this.lanes;
    if (!this.holdsPermit || config.pinned) return;
    this.holdsPermit = false;
    context.permit?.release();
  }

  /** Reports what is done and releases the permit, so that the rest need not wait for a long call. */
  private prepareForWithdrawal({ position, end, reporter, isMidItem }: ItemLoop): void {
    const { pipelined, pinned } = this.lanes.config;
    if (isMidItem || pipelined || pinned || this.assignment.keep) return;
    if (position > reporter.reported) reporter.report(position, end);
    this.releasePermit();
  }

  private async awaitControl({ reporter }: ItemLoop): Promise<void> {
    this.clearReportTimer();
    await new Promise<void>((resolve) => (this.onControl = resolve));
    this.scheduleReport(reporter.startClock());
  }

  private scheduleReport(now: number): void {
    this.reportAt = now + this.assignment.reportAfterMs;
    this.sliceEnd = Math.min(this.reportAt, now + BATCH_MS);
  }

  private async yieldThread(loop: ItemLoop): Promise<void> {
    const { lanes } = this;
    loop.reporter.stopClock();
    if (lanes.context.permit?.isContended && !lanes.closed) this.prepareForWithdrawal(loop);
    await nextLoopTurn();
    this.sliceEnd = Math.min(this.reportAt, loop.reporter.startClock() + BATCH_MS);
    while (this.paused) await this.awaitControl(loop);
    this.acquirePermit();
  }

  /** Gives the promise to wait for in place of a call's own. */
  private watch(loop: ItemLoop, pending: PromiseLike<unknown>): Promise<unknown> {
    const { timeoutMs } = this.lanes.config.steps[loop.step];
    this.lanes.noteWait();
    // A slow call must not hold back the results before it, nor the items after it.
    this.reportTimer ??= setTimeout(this.onDue, Math.max(1, this.reportAt - performance.now()));
    // A thenable's `then` may start its work, so it is called only once.
    const call = (loop.pending = Promise.resolve(pending));
    if (timeoutMs === undefined) return call;
    return settleWithin(loop.callStart, timeoutMs, this.lanes.track(call));
  }

  private readonly onDue = (): void => {
    this.reportTimer = undefined;
    if (this.loop?.pending) this.reportEarly(this.loop, true);
  };

  private clearReportTimer(): void {
    clearTimeout(this.reportTimer);
    this.reportTimer = undefined;
  }

  /** The batch is taking longer than was planned: reports what is done, and hands back what has not begun. */
  private reportEarly(loop: ItemLoop, duringCall: boolean): void {
    const { lanes, assignment } = this;
    if (lanes.closed) return;
    this.clearReportTimer();
    const { end, reporter, isMidItem } = loop;
    const { outputs } = reporter;
    this.isStalled = duringCall;
    const { shared, pipelined } = lanes.config;
    if (shared) lanes.handBackQueue(assignment.lane);
    // In a pipelined segment's first step the rest has not begun either, so it can follow as a batch of its own.
    if ((shared || (pipelined && loop.firstStep === 0)) && !assignment.keep) {
      loop.end = Math.max(1, loop.position + (isMidItem ? 1 : 0));
    }
    // A partial result that holds some of an item could not be told from the rest, if that ran again.
    const isReady = loop.isLastPass && !(isMidItem && reporter.partial);
    const done = isReady ? loop.position : reporter.reported;
    if ((done > reporter.reported || outputs.size > 0 || loop.end < end) && done < loop.end) {
      // An item may have no end of outputs, so it goes on only while they are wanted.
      const isLong = outputs.size > 0 && outputs.countOf(done) > 0;
      const pauses = isLong || (!duringCall && done > 0 && outputs.bytes > MAX_BATCH_BYTES);
      this.paused ||= pauses;
      reporter.report(done, loop.end, pauses);
    }
    outputs.bytes = 0;
    this.scheduleReport(performance.now());
  }
}
