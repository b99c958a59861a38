import { clearTimeout, setTimeout } from 'node:timers';
import { setImmediate as nextLoopTurn } from 'node:timers/promises';
import { BATCH_MS, MAX_BATCH_BYTES } from '../../runtime/flow/batch-size.js';
import { CoarseClock } from '../../runtime/coarse-clock.js';
import type { OssatureError } from '../../serialize/errors.js';
import { streamEstimator } from '../../serialize/values/estimate-bytes.js';
import { isThenable } from '../thenable.js';
import { Fault } from './fault.js';
import type { BatchContext } from './batch-context.js';
import { BatchReporter, DROPPED } from './batch-reporter.js';
import type { BatchMessage, ToLanes } from './protocol.js';
import { finishesWithin, noteBlockingTime, settleWithin } from './time-limit.js';

/** A batch also reports early when its unreported outputs are this large. */
const REPORT_BYTES = 4 * MAX_BATCH_BYTES;
/** In a fused batch, one item in this many is timed step by step. */
const SAMPLE = 64;

/** Takes one batch through a segment's steps, in the worker. */
export class BatchRun {
  /** It has been waiting on one call for longer than a batch should take. */
  isStalled = false;
  /** The caller has taken back the items that it has not reported on. */
  isWithdrawn = false;
  /** The call that it waits for. */
  pending: PromiseLike<unknown> | undefined;
  private readonly clock = new CoarseClock();
  private readonly reporter: BatchReporter;
  /** Each item, after the steps that it has been through. */
  private values: unknown[] = [];
  private end = 0;
  private position = 0;
  private step = 0;
  /** The steps that each item goes through before the next item starts. */
  private firstStep = 0;
  private lastStep = 0;
  /** When it reports what it has, if it has not finished. */
  private reportAt = 0;
  /** When it must let the thread's other work run; never after `reportAt`. */
  private sliceEnd = 0;
  /** When the running call began, if it is timed; 0 if not. */
  private callStart = 0;
  /** Fires at `reportAt` during an awaited call. Calls share it, as a timer for each is slow. */
  private reportTimer: NodeJS.Timeout | undefined;
  private attempt = { position: 0, step: 0, failures: 0 };
  private failed = false;
  private allowed: number;
  private recalled = false;
  private paused = false;
  private holdsPermit = false;
  private onControl: (() => void) | undefined;
  private readonly estimate = streamEstimator();
  /** An estimate of the outputs made since the last early report. */
  private unreportedBytes = 0;

  constructor(
    private readonly lanes: BatchContext,
    readonly assignment: BatchMessage,
  ) {
    this.reporter = new BatchReporter(lanes, assignment.id);
    this.allowed = assignment.allowed;
    this.attempt.failures = assignment.timeouts;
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

  /** Gives up a batch that has not begun, if its items can be sent again. */
  handBack(): boolean {
    if (!this.assignment.keep) this.reporter.report([], 0, 0);
    return !this.assignment.keep;
  }

  /** Called when it has run. It drops its items for the reason that `Batch.releaseItems` gives. */
  release(): void {
    this.values = [];
    this.clearReportTimer();
    this.releasePermit();
  }

  /** Resolves to whether an item's fault ended the batch. */
  async run(): Promise<boolean> {
    const { lanes, reporter } = this;
    const { pipelined, steps } = lanes.config;
    const start = reporter.startClock();
    this.scheduleReport(start);
    const refused = new Map<number, OssatureError>();
    this.values = lanes.context.revived.codec.decode(this.assignment.packet!, refused);
    this.assignment.packet = undefined;
    this.end = this.values.length;
    reporter.unpackMs = performance.now() - start;
    for (const [position, error] of refused) {
      if (position < this.end) this.markFailed(position, 0, Fault.wrap(error));
    }
    for (let first = 0; first < steps.length; first = this.lastStep + 1) {
      while (pipelined && first >= this.allowed && !this.recalled && !this.isWithdrawn) {
        await this.awaitControl();
      }
      if (!this.acquirePermit()) return false;
      if (this.recalled) return !this.handBack();
      this.firstStep = this.step = first;
      this.lastStep = pipelined ? first : steps.length - 1;
      this.position = 0;
      while (this.position < this.end && !lanes.closed) {
        this.advance();
        if (this.pending) await this.finishCall(this.pending);
        const now = performance.now();
        const overrun = this.unreportedBytes > REPORT_BYTES || now > this.reportAt;
        if (this.position < this.end && overrun) this.reportEarly(false);
        if (this.position < this.end && (overrun || now > this.sliceEnd)) await this.yieldThread();
        if (this.isWithdrawn) return false;
      }
      if (lanes.closed) return false;
      if (pipelined) reporter.stopClock(first);
      if (this.lastStep < steps.length - 1 && !this.failed) {
        lanes.context.send({ type: 'passed', id: this.assignment.id, passed: first + 1 });
      }
    }
    reporter.report(this.values, this.end, this.end);
    return this.failed;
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
  private prepareForWithdrawal(): void {
    const { position, reporter, lanes } = this;
    const isMidItem = this.step > this.firstStep || this.isRetrying();
    if (isMidItem || lanes.config.pipelined || lanes.config.pinned || this.assignment.keep) return;
    if (position > reporter.reported) reporter.report(this.values, position, this.end);
    this.releasePermit();
  }

  private async awaitControl(): Promise<void> {
    this.clearReportTimer();
    await new Promise<void>((resolve) => (this.onControl = resolve));
    this.scheduleReport(this.reporter.startClock());
  }

  private scheduleReport(now: number): void {
    this.reportAt = now + this.assignment.reportAfterMs;
    this.sliceEnd = Math.min(this.reportAt, now + BATCH_MS);
  }

  private async yieldThread(): Promise<void> {
    this.reporter.stopClock(this.lanes.config.pipelined ? this.firstStep : undefined);
    if (this.lanes.context.permit?.isContended && !this.lanes.closed) this.prepareForWithdrawal();
    await nextLoopTurn();
    this.sliceEnd = Math.min(this.reportAt, this.reporter.startClock() + BATCH_MS);
    while (this.paused) await this.awaitControl();
    this.acquirePermit();
  }

  /** Runs calls until one throws or gives a promise, or the time slice or the batch ends. */
  private advance(): void {
    const { timeoutMs } = this.lanes.config.steps[this.step];
    const { marker } = this.lanes.context;
    const start = this.clock.restart();
    try {
      if (timeoutMs === undefined) return this.runCalls(undefined);
      // No call starts later than this, so one that is cut off has had its full time.
      const lastStart = Math.max(this.sliceEnd, start + 1);
      const finished = finishesWithin(lastStart - start + timeoutMs, marker, () => {
        if (performance.now() <= lastStart) this.runCalls(timeoutMs);
      });
      if (!finished && this.callStart > 0 && !this.pending) {
        // Unless the thread itself was held up; then the call is made again.
        if (performance.now() - this.callStart >= timeoutMs) throw Fault.timeout(timeoutMs);
      }
    } catch (thrown) {
      this.recover(thrown);
    } finally {
      marker.leave();
      noteBlockingTime(performance.now() - start);
    }
  }

  private runCalls(timeoutMs: number | undefined): void {
    const { values, clock, firstStep, lastStep, sliceEnd, end } = this;
    const { functions } = this.lanes;
    const { marker } = this.lanes.context;
    const { id, suspect } = this.assignment;
    const limited = timeoutMs !== undefined;
    while (this.position < end) {
      const position = this.position;
      const timed = limited || (lastStep > firstStep && position % SAMPLE === 0);
      let value = values[position];
      for (let step = this.step; step <= lastStep && value !== DROPPED; step++) {
        const fn = functions[step];
        marker.enter(id, position, step);
        if (timed) this.callStart = performance.now();
        // The watchdog gets the same deadline as `finishesWithin`, which therefore acts first.
        if (limited) marker.propagate(Math.max(this.callStart, sliceEnd) + timeoutMs);
        else if (suspect) marker.propagate();
        value = fn(value);
        if (isThenable(value)) return void (this.pending = value);
        if (timed) this.endTiming(step, timeoutMs);
        values[position] = value;
        this.step = step + 1;
      }
      if (typeof value === 'object' && value !== null) this.keepOutput(position);
      this.step = firstStep;
      this.position = position + 1;
      if (this.unreportedBytes > REPORT_BYTES) return;
      if ((limited ? performance.now() : clock.tick()) > sliceEnd) return;
    }
  }

  /** Notes an output that is an object. */
  private keepOutput(position: number): void {
    const { values, lanes } = this;
    if (values.length === 1) return;
    this.unreportedBytes += this.estimate(values[position]);
    try {
      if (lanes.config.copies)
        values[position] = lanes.context.revived.codec.snapshot(values[position]);
    } catch {
      // It is refused, as the fault of its item, when the batch is reported.
    }
  }

  private endTiming(step: number, timeoutMs: number | undefined): void {
    const ms = performance.now() - this.callStart;
    this.callStart = 0;
    this.reporter.weights[step] += ms;
    if (timeoutMs !== undefined && ms > timeoutMs) throw Fault.timeout(timeoutMs);
  }

  private async finishCall(pending: PromiseLike<unknown>): Promise<void> {
    const { timeoutMs } = this.lanes.config.steps[this.step];
    this.lanes.noteWait();
    // A thenable's `then` may start its work, so it is called only once.
    let call = (this.pending = Promise.resolve(pending));
    if (timeoutMs !== undefined)
      call = settleWithin(this.callStart, timeoutMs, this.lanes.track(call));
    // A slow call must not hold back the results before it, nor the items after it.
    this.reportTimer ??= setTimeout(this.onDue, Math.max(1, this.reportAt - performance.now()));
    try {
      const value = await call;
      if (this.callStart > 0) this.endTiming(this.step, undefined);
      this.values[this.position] = value;
      if (++this.step > this.lastStep) {
        if (typeof value === 'object' && value !== null) this.keepOutput(this.position);
        this.nextItem();
      }
    } catch (thrown) {
      this.recover(thrown);
    }
    this.isStalled = false;
    this.pending = undefined;
  }

  private readonly onDue = (): void => {
    this.reportTimer = undefined;
    if (this.pending) this.reportEarly(true);
  };

  private clearReportTimer(): void {
    clearTimeout(this.reportTimer);
    this.reportTimer = undefined;
  }

  private nextItem(): void {
    this.position++;
    this.step = this.firstStep;
  }

  /** Leaves the call to be made again, or records its fault and moves on. */
  private recover(thrown: unknown): void {
    const { position, step } = this;
    const { fn, retries } = this.lanes.config.steps[step];
    const fault = Fault.from(thrown, this.lanes.context.revived, fn);
    const write = fault.code === 'CAPTURE_WRITE';
    this.callStart = 0;
    if (this.attempt.position !== position || this.attempt.step !== step) {
      this.attempt = { position, step, failures: 0 };
    }
    if (!write && this.attempt.failures++ < retries) return this.reporter.retried(step);
    this.markFailed(position, step, fault);
    this.nextItem();
  }

  private markFailed(position: number, step: number, fault: Fault): void {
    this.reporter.drop(this.values, position, step, fault);
    if (this.lanes.config.steps[step].drops && fault.code !== 'CAPTURE_WRITE') return;
    this.end = position + 1;
    this.failed = true;
  }

  /** The batch is taking longer than was planned: reports what is done, and hands back what has not begun. */
  private reportEarly(duringCall: boolean): void {
    const { lanes, assignment } = this;
    if (lanes.closed) return;
    this.clearReportTimer();
    const end = this.end;
    this.isStalled = duringCall;
    const { shared, pipelined, steps } = lanes.config;
    if (shared) lanes.handBackQueue(assignment.lane);
    // In a pipelined segment's first step the rest has not begun either, so it can follow as a batch of its own.
    if ((shared || (pipelined && this.firstStep === 0)) && !assignment.keep) {
      const begun = duringCall || this.step > this.firstStep || this.isRetrying();
      this.end = Math.max(1, this.position + (begun ? 1 : 0));
    }
    const done = this.lastStep === steps.length - 1 ? this.position : 0;
    if ((done > this.reporter.reported || this.end < end) && done < this.end) {
      this.paused = !duringCall && done > 0 && this.unreportedBytes > MAX_BATCH_BYTES;
      this.reporter.report(this.values, done, this.end, this.paused);
    }
    this.unreportedBytes = 0;
    this.scheduleReport(performance.now());
  }

  private isRetrying(): boolean {
    return this.attempt.position === this.position && this.attempt.failures > 0;
  }
}
