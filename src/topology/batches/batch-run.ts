import { clearTimeout, setTimeout } from 'node:timers';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { BATCH_MS, MAX_BATCH_BYTES } from '../../runtime/batch-size.js';
import type { Surroundings } from '../../runtime/executor.js';
import { Pace } from '../../runtime/pace.js';
import type { OssatureError } from '../../serialize/errors.js';
import { streamWeigher } from '../../serialize/values/weigh.js';
import { isThenable } from '../thenable.js';
import { Fault } from './fault.js';
import { Outcomes, DROPPED } from './outcomes.js';
import type { Assignment, FromLanes, LanesConfig, ToLanes } from './protocol.js';
import { finishesWithin, noteStretch, settleWithin } from './time-limit.js';

/** A slice also ends when its outputs weigh this much. */
const SLICE_BYTES = 4 * MAX_BATCH_BYTES;
/** In a fused batch, one item in this many is timed step by step. */
const SAMPLE = 64;

/** What a batch needs from the actor that runs it. */
export interface Workshop {
  readonly config: LanesConfig;
  readonly surroundings: Surroundings<FromLanes>;
  readonly functions: readonly ((item: unknown) => unknown)[];
  readonly closed: boolean;
  /** What a solver has counted and has not been reported yet. */
  steals: number;
  pruned: number;
  /** Notes that a call has given a promise. */
  noteWait(): void;
  /** Notes a call that may go on after its batch has given up on it. */
  track(call: PromiseLike<unknown>): Promise<unknown>;
  /** Hands back the batches that wait behind the lane's running one. */
  handBackQueue(lane: number): void;
}

/** Takes one batch through a segment's steps, in the worker. */
export class BatchRun {
  /** It has been waiting on one call for longer than a batch should take. */
  isStalled = false;
  /** The caller has taken back the items that it has not reported on. */
  isWithdrawn = false;
  /** The call that it waits for. */
  pending: PromiseLike<unknown> | undefined;
  private readonly pace = new Pace();
  private readonly outcomes: Outcomes;
  /** Each item, as far as it has come. */
  private values: unknown[] = [];
  private end = 0;
  private position = 0;
  private step = 0;
  /** The steps that each item goes through before the next item starts. */
  private firstStep = 0;
  private lastStep = 0;
  private sliceEnd = 0;
  /** When it must let the thread's other work run; never after the slice's end. */
  private turnEnd = 0;
  /** When the running call began, if it is timed; 0 if not. */
  private callStart = 0;
  /** Ends the slice amid a call. One serves all the slice's calls, as a timer for each is dear. */
  private alarm: NodeJS.Timeout | undefined;
  private attempt = { position: 0, step: 0, failures: 0 };
  private failed = false;
  private allowed: number;
  private recalled = false;
  private paused = false;
  private holdsPermit = false;
  private onDirection: (() => void) | undefined;
  private readonly weigh = streamWeigher();
  /** An estimate of the outputs made in this slice. */
  private sliceBytes = 0;

  constructor(
    private readonly shop: Workshop,
    readonly assignment: Assignment,
  ) {
    this.outcomes = new Outcomes(shop, assignment.id);
    this.allowed = assignment.allowed;
    this.attempt.failures = assignment.timeouts;
  }

  direct(message: Exclude<ToLanes, Assignment>): void {
    if (message.type === 'allow') this.allowed = message.allowed;
    else if (message.type === 'recall') this.recalled = true;
    else this.paused = false;
    this.onDirection?.();
  }

  withdraw(): void {
    this.isWithdrawn = true;
    this.paused = false;
    this.onDirection?.();
  }

  /** Gives up a batch that has not begun, if its items can be sent again. */
  handBack(): boolean {
    if (!this.assignment.keep) this.outcomes.report([], 0, 0);
    return !this.assignment.keep;
  }

  /** Called when it has run. It lets go of its items for the reason that `Batch.empty` gives. */
  release(): void {
    this.values = [];
    this.disarm();
    this.releasePermit();
  }

  /** Resolves to whether an item's fault ended the batch. */
  async run(): Promise<boolean> {
    const { shop, outcomes } = this;
    const { relay, steps } = shop.config;
    const start = outcomes.startClock();
    this.beginSlice(start);
    const refused = new Map<number, OssatureError>();
    this.values = shop.surroundings.revived.codec.decode(this.assignment.packet!, refused);
    this.assignment.packet = undefined;
    this.end = this.values.length;
    outcomes.unpackMs = performance.now() - start;
    for (const [position, error] of refused) {
      if (position < this.end) this.condemn(position, 0, new Fault(error.code, error));
    }
    for (let first = 0; first < steps.length; first = this.lastStep + 1) {
      while (relay && first >= this.allowed && !this.recalled && !this.isWithdrawn) {
        await this.direction();
      }
      if (!this.acquirePermit()) return false;
      if (this.recalled) return !this.handBack();
      this.firstStep = this.step = first;
      this.lastStep = relay ? first : steps.length - 1;
      this.position = 0;
      while (this.position < this.end && !shop.closed) {
        this.advance();
        if (this.pending) await this.finishCall(this.pending);
        const now = performance.now();
        const overrun = this.sliceBytes > SLICE_BYTES || now > this.sliceEnd;
        if (this.position < this.end && overrun) this.relieve(false);
        if (this.position < this.end && (overrun || now > this.turnEnd)) await this.giveWay();
        if (this.isWithdrawn) return false;
      }
      if (shop.closed) return false;
      if (relay) outcomes.stopClock(first);
      if (this.lastStep < steps.length - 1 && !this.failed) {
        shop.surroundings.send({ type: 'passed', id: this.assignment.id, passed: first + 1 });
      }
    }
    outcomes.report(this.values, this.end, this.end);
    return this.failed;
  }

  private acquirePermit(): boolean {
    const { permit } = this.shop.surroundings;
    if (this.holdsPermit) return true;
    this.isWithdrawn ||= permit?.acquire() === false;
    return (this.holdsPermit = !this.isWithdrawn);
  }

  private releasePermit(): void {
    const { config, surroundings } = this.shop;
    if (!this.holdsPermit || config.pinned) return;
    this.holdsPermit = false;
    surroundings.permit?.release();
  }

  /** Reports what is done and lets go of the permit, so that the rest need not wait for a long call. */
  private prepareForWithdrawal(): void {
    const { position, outcomes, shop } = this;
    const isAmidItem = this.step > this.firstStep || this.isRetrying();
    if (isAmidItem || shop.config.relay || shop.config.pinned || this.assignment.keep) return;
    if (position > outcomes.reported) outcomes.report(this.values, position, this.end);
    this.releasePermit();
  }

  private async direction(): Promise<void> {
    this.disarm();
    await new Promise<void>((resolve) => (this.onDirection = resolve));
    this.beginSlice(this.outcomes.startClock());
  }

  private beginSlice(now: number): void {
    this.sliceEnd = now + this.assignment.sliceMs;
    this.turnEnd = Math.min(this.sliceEnd, now + BATCH_MS);
  }

  private async giveWay(): Promise<void> {
    this.outcomes.stopClock(this.shop.config.relay ? this.firstStep : undefined);
    if (this.shop.surroundings.permit?.isContended && !this.shop.closed)
      this.prepareForWithdrawal();
    await nextTurn();
    this.turnEnd = Math.min(this.sliceEnd, this.outcomes.startClock() + BATCH_MS);
    while (this.paused) await this.direction();
    this.acquirePermit();
  }

  /** Runs calls until one throws or gives a promise, or the turn or the batch ends. */
  private advance(): void {
    const { timeoutMs } = this.shop.config.steps[this.step];
    const { marker } = this.shop.surroundings;
    const start = this.pace.restart();
    try {
      if (timeoutMs === undefined) return this.stretch(undefined);
      // No call starts later than this, so one that is cut off has had its full time.
      const lastStart = Math.max(this.turnEnd, start + 1);
      const finished = finishesWithin(lastStart - start + timeoutMs, marker, () => {
        if (performance.now() <= lastStart) this.stretch(timeoutMs);
      });
      if (!finished && this.callStart > 0 && !this.pending) {
        // Unless the thread itself was held up; then the call is made again.
        if (performance.now() - this.callStart >= timeoutMs) throw Fault.timeout(timeoutMs);
      }
    } catch (thrown) {
      this.recover(thrown);
    } finally {
      marker.leave();
      noteStretch(performance.now() - start);
    }
  }

  private stretch(timeoutMs: number | undefined): void {
    const { values, pace, firstStep, lastStep, turnEnd, end } = this;
    const { functions } = this.shop;
    const { marker } = this.shop.surroundings;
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
        // The watchdog's deadline is the stretch's own, so that it gets the first chance.
        if (limited) marker.follow(Math.max(this.callStart, turnEnd) + timeoutMs);
        else if (suspect) marker.follow();
        value = fn(value);
        if (isThenable(value)) return void (this.pending = value);
        if (timed) this.endTiming(step, timeoutMs);
        values[position] = value;
        this.step = step + 1;
      }
      if (typeof value === 'object' && value !== null) this.keep(position);
      this.step = firstStep;
      this.position = position + 1;
      if (this.sliceBytes > SLICE_BYTES) return;
      if ((limited ? performance.now() : pace.tick()) > turnEnd) return;
    }
  }

  /** Notes an output that is an object. */
  private keep(position: number): void {
    const { values, shop } = this;
    if (values.length === 1) return;
    this.sliceBytes += this.weigh(values[position]);
    try {
      if (shop.config.copies)
        values[position] = shop.surroundings.revived.codec.snapshot(values[position]);
    } catch {
      // It is refused, as the fault of its item, when the batch is reported.
    }
  }

  private endTiming(step: number, timeoutMs: number | undefined): void {
    const ms = performance.now() - this.callStart;
    this.callStart = 0;
    this.outcomes.weights[step] += ms;
    if (timeoutMs !== undefined && ms > timeoutMs) throw Fault.timeout(timeoutMs);
  }

  private async finishCall(pending: PromiseLike<unknown>): Promise<void> {
    const { timeoutMs } = this.shop.config.steps[this.step];
    this.shop.noteWait();
    // A thenable's `then` may start its work, so it is called only once.
    let call = (this.pending = Promise.resolve(pending));
    if (timeoutMs !== undefined)
      call = settleWithin(this.callStart, timeoutMs, this.shop.track(call));
    // A slow call must not hold back the results before it, nor the items after it.
    this.alarm ??= setTimeout(this.ring, Math.max(1, this.sliceEnd - performance.now()));
    try {
      const value = await call;
      if (this.callStart > 0) this.endTiming(this.step, undefined);
      this.values[this.position] = value;
      if (++this.step > this.lastStep) {
        if (typeof value === 'object' && value !== null) this.keep(this.position);
        this.nextItem();
      }
    } catch (thrown) {
      this.recover(thrown);
    }
    this.isStalled = false;
    this.pending = undefined;
  }

  private readonly ring = (): void => {
    this.alarm = undefined;
    if (this.pending) this.relieve(true);
  };

  private disarm(): void {
    clearTimeout(this.alarm);
    this.alarm = undefined;
  }

  private nextItem(): void {
    this.position++;
    this.step = this.firstStep;
  }

  /** Leaves the call to be made again, or records its fault and moves on. */
  private recover(thrown: unknown): void {
    const { position, step } = this;
    const { fn, retries } = this.shop.config.steps[step];
    const fault = Fault.from(thrown, this.shop.surroundings.revived, fn);
    const write = fault.code === 'CAPTURE_WRITE';
    this.callStart = 0;
    if (this.attempt.position !== position || this.attempt.step !== step) {
      this.attempt = { position, step, failures: 0 };
    }
    if (!write && this.attempt.failures++ < retries) return this.outcomes.retried(step);
    this.condemn(position, step, fault);
    this.nextItem();
  }

  private condemn(position: number, step: number, fault: Fault): void {
    this.outcomes.drop(this.values, position, step, fault);
    if (this.shop.config.steps[step].drops && fault.code !== 'CAPTURE_WRITE') return;
    this.end = position + 1;
    this.failed = true;
  }

  /** The batch is taking longer than was planned: lets go of all that need not wait for it. */
  private relieve(amidCall: boolean): void {
    const { shop, assignment } = this;
    if (shop.closed) return;
    this.disarm();
    const end = this.end;
    this.isStalled = amidCall;
    const { shared, relay, steps } = shop.config;
    if (shared) shop.handBackQueue(assignment.lane);
    // In a relay's first step the rest has not begun either, so it can follow as a batch of its own.
    if ((shared || (relay && this.firstStep === 0)) && !assignment.keep) {
      const begun = amidCall || this.step > this.firstStep || this.isRetrying();
      this.end = Math.max(1, this.position + (begun ? 1 : 0));
    }
    const done = this.lastStep === steps.length - 1 ? this.position : 0;
    if ((done > this.outcomes.reported || this.end < end) && done < this.end) {
      this.paused = !amidCall && done > 0 && this.sliceBytes > MAX_BATCH_BYTES;
      this.outcomes.report(this.values, done, this.end, this.paused);
    }
    this.sliceBytes = 0;
    this.beginSlice(performance.now());
  }

  private isRetrying(): boolean {
    return this.attempt.position === this.position && this.attempt.failures > 0;
  }
}
