import { CoarseClock } from '../../runtime/coarse-clock.js';
import { MAX_BATCH_BYTES } from '../../runtime/flow/batch-size.js';
import { noteBlockingTime } from '../../runtime/thread/blocking-time.js';
import { SKIPPED, type Items } from '../sources/splittable.js';
import { isThenable } from '../thenable.js';
import type { BatchContext } from './batch-context.js';
import { ListItems } from './batch-items.js';
import type { BatchReporter } from './batch-reporter.js';
import { Expansion } from './expansion.js';
import { Fault } from './fault.js';
import { SOURCE_STEP, type BatchMessage } from './protocol.js';
import type { ReportAllowance } from './report-allowance.js';
import { finishesWithin, hasTimedWaits } from './time-limit.js';

/** A batch reports early when its unreported outputs are this large. */
export const REPORT_BYTES: number = 4 * MAX_BATCH_BYTES;
/** The value of `step` while no value is on its way through the steps. */
export const NO_STEP = -2;
/** In a fused batch, one value in this many is timed step by step. */
const SAMPLE = 64;
/** A piece with this many items has cheap ones, for which a compiled loop pays. */
const COMPILE_FROM_ITEMS = 4096;

/** Takes whole items off an `ItemLoop`, for a while. */
export type CompiledLoop = (loop: ItemLoop, sliceEnd: number) => void;

/** A `BatchContext` that can compile its steps. */
export interface LoopContext extends BatchContext {
  readonly compiledLoop: CompiledLoop | undefined;
  readonly promptReports: ReportAllowance;
}

/**
 * Makes the calls for a batch's items, depth first. It can stop between any two calls, or at one
 * that gives a promise, and go on from there.
 */
export class ItemLoop {
  readonly clock = new CoarseClock();
  /** The item that is begun or is next, and the one before which the loop ends. */
  position = 0;
  end: number;
  /** The step that is to be called with `value`. */
  step = NO_STEP;
  value: unknown;
  /** The call that it waits for. */
  pending: PromiseLike<unknown> | undefined;
  /** When the running call began, if it is timed; 0 if not. */
  callStart = 0;
  /** An item's fault has ended the batch. */
  failed = false;
  /** Outputs are waiting, and should be reported before it asks an iterator for more. */
  wantsReport = false;
  /** The steps that each item goes through before the next item starts. */
  firstStep = 0;
  lastStep = 0;
  /** The calls of FlatMaps whose outputs are being taken, outermost first. */
  private readonly expansions: Expansion[] = [];
  /** `pending`, or a throw, comes from the innermost expansion, and not from a step's function. */
  private isPulling = false;
  /** How many of the expansions are iterators, which may yield one object again and again. */
  private iterators = 0;
  /** Before a pipelined batch's last pass: what each item has become. */
  private carried: unknown[] | undefined;
  /** How often the call at `step` has failed. */
  private failures: number;
  /** How many outputs of the item at `position` an earlier attempt has given. */
  private repeats: number;
  private untilSample = 0;

  constructor(
    private readonly lanes: LoopContext,
    readonly assignment: BatchMessage,
    public items: Items,
    readonly reporter: BatchReporter,
  ) {
    this.end = items.length;
    this.failures = assignment.timeouts ?? 0;
    this.repeats = assignment.reportedOutputs ?? 0;
  }

  get isMidItem(): boolean {
    return this.step !== NO_STEP || this.expansions.length > 0;
  }

  get isLastPass(): boolean {
    return this.lastStep === this.lanes.functions.length - 1;
  }

  beginPass(firstStep: number, lastStep: number): void {
    if (this.carried) this.items = new ListItems(this.carried);
    this.firstStep = firstStep;
    this.lastStep = lastStep;
    this.position = 0;
    this.carried = this.isLastPass ? undefined : new Array(this.end).fill(SKIPPED);
  }

  /** Runs calls until one throws or gives a promise, or the slice or the batch ends. */
  advance(sliceEnd: number): void {
    const { timeoutMs } = this.lanes.config.steps[this.firstStep];
    const { marker } = this.lanes.context;
    const start = timeoutMs !== undefined || hasTimedWaits() ? performance.now() : undefined;
    try {
      if (timeoutMs === undefined || start === undefined) return this.runCalls(sliceEnd, undefined);
      // No call starts later than this, so one that is cut off has had its full time.
      const lastStart = Math.max(sliceEnd, start + 1);
      const finished = finishesWithin(lastStart - start + timeoutMs, marker, () => {
        if (performance.now() <= lastStart) this.runCalls(sliceEnd, timeoutMs);
      });
      if (finished || this.pending) return;
      if (this.callStart > 0 && performance.now() - this.callStart >= timeoutMs)
        throw Fault.timeout(timeoutMs);
      // The thread itself was held up, and cut off at any point. So the item begins again.
      this.leaveItem();
      this.repeats = this.reporter.outputs.countOf(this.position);
    } catch (thrown) {
      this.recover(thrown);
    } finally {
      marker.leave();
      if (start !== undefined) noteBlockingTime(performance.now() - start);
    }
  }

  /** Goes on with what `pending` gave. */
  resume(result: unknown): void {
    this.pending = undefined;
    if (this.isPulling) return this.acceptPulled(result as IteratorResult<unknown>);
    if (this.callStart > 0) this.endTiming(undefined);
    this.accept(result);
  }

  /** Leaves the call to be made again, or records its fault and moves on. */
  recover(thrown: unknown): void {
    const { lanes, reporter } = this;
    const isUnmade = this.step === NO_STEP;
    const step = isUnmade ? (this.assignment.isPiece ? SOURCE_STEP : 0) : this.step;
    const { fn, retries, drops } = lanes.config.steps[Math.max(0, step)];
    const fault = Fault.from(thrown, lanes.context.revived, fn);
    const isWrite = fault.code === 'CAPTURE_WRITE';
    this.callStart = 0;
    this.pending = undefined;
    if (!isUnmade && !isWrite && this.failures++ < retries) return reporter.retried(step);
    this.failItem(fault, step);
    if ((step === SOURCE_STEP ? lanes.config.sourceDrops : drops) && !isWrite) return;
    this.end = this.position;
    this.failed = true;
  }

  /** Records a fault of the item at `position`, and moves on. */
  failItem(fault: Fault, step: number = Math.max(0, this.step)): void {
    this.reporter.fail(this.position, step, fault);
    this.leaveItem();
    this.pending = undefined;
    this.position++;
    this.failures = this.repeats = 0;
  }

  /** Drops the value that is on its way, and closes the iterators that it came from. */
  leaveItem(): void {
    this.step = NO_STEP;
    this.value = undefined;
    this.isPulling = false;
    this.iterators = this.callStart = 0;
    while (this.expansions.length > 0) void this.lanes.track(this.expansions.pop()!.close());
  }

  /** Takes a call's result on, or waits for it. */
  handle(result: unknown): void {
    if (isThenable(result)) this.pending = result;
    else this.accept(result);
  }

  /** Begins to take the outputs of the FlatMap at `step` from what its call gave. */
  expand(step: number, result: unknown): Expansion {
    const expansion = new Expansion(step, result);
    this.expansions.push(expansion);
    if (!expansion.list) this.iterators++;
    return expansion;
  }

  /** `value` is through the last step. */
  emit(value: unknown, position: number): void {
    const { outputs } = this.reporter;
    if (this.repeats > 0) return void this.repeats--;
    const kept = outputs.keep(value, this.iterators > 0 || this.lanes.config.copies === true);
    if (this.carried) this.carried[position] = kept;
    else outputs.add(kept, position);
  }

  private runCalls(sliceEnd: number, timeoutMs: number | undefined): void {
    const { clock, lanes, assignment } = this;
    const { outputs, partial } = this.reporter;
    const { functions, kinds } = lanes;
    const { marker } = lanes.context;
    const { id, suspect } = assignment;
    const limited = timeoutMs !== undefined;
    const isFused = this.lastStep > this.firstStep;
    const isCheap = assignment.isPiece && !suspect && this.end >= COMPILE_FROM_ITEMS;
    const compiled = isCheap ? lanes.compiledLoop : undefined;
    while (this.position < this.end) {
      if (this.step === NO_STEP) this.take();
      const timed = limited || (isFused && this.untilSample-- <= 0);
      if (timed) this.untilSample = compiled && !kinds.includes('flatMap') ? 0 : SAMPLE - 1;
      for (let step = this.step; step !== NO_STEP && !this.pending; step = this.step) {
        const fn = functions[step];
        marker.enter(id, this.position, step);
        if (timed) this.callStart = performance.now();
        // The watchdog gets the same deadline as `finishesWithin`, which therefore acts first.
        if (limited) marker.propagate(Math.max(this.callStart, sliceEnd) + timeoutMs);
        else if (suspect) marker.propagate();
        const result =
          kinds[step] === 'reduce' ? partial!.call(this.value, this.iterators > 0) : fn(this.value);
        if (isThenable(result)) return void (this.pending = result);
        if (timed) this.endTiming(timeoutMs);
        this.accept(result);
      }
      if (compiled && !this.isMidItem) compiled(this, sliceEnd);
      if (this.pending || this.wantsReport || outputs.bytes > REPORT_BYTES) return;
      if ((limited ? performance.now() : clock.tick()) > sliceEnd) return;
    }
  }

  /** Gets the next value: an output of the innermost FlatMap, or else an item. */
  private take(): void {
    const { expansions } = this;
    if (expansions.length > 0) return this.pull(expansions[expansions.length - 1]);
    const item = this.items.at(this.position);
    if (item !== SKIPPED) {
      this.value = item;
      this.step = this.firstStep;
      return;
    }
    if (this.firstStep === 0) this.reporter.skipped++;
    this.position++;
  }

  private pull(expansion: Expansion): void {
    const { list, step } = expansion;
    if (list) {
      if (expansion.taken < list.length) return this.passOutput(list[expansion.taken++], step);
      this.expansions.pop();
      return this.endValue();
    }
    // An item that is a batch by itself may be a search, which blocks the thread until its next hit.
    const mayBlock = this.items.length === 1 && this.reporter.outputs.size > 0;
    if ((this.wantsReport = mayBlock && this.lanes.promptReports.take())) return;
    const { marker } = this.lanes.context;
    marker.enter(this.assignment.id, this.position, step);
    if (this.assignment.suspect) marker.propagate();
    const isTimed = this.lastStep > this.firstStep && this.untilSample <= 0;
    if (isTimed) this.callStart = performance.now();
    this.step = step;
    this.isPulling = true;
    const next = expansion.next();
    if (expansion.isAsync) this.pending = Promise.resolve(next);
    else this.acceptPulled(next as IteratorResult<unknown>);
  }

  private acceptPulled({ done, value }: IteratorResult<unknown>): void {
    if (this.callStart > 0) this.endTiming(undefined);
    this.isPulling = false;
    if (!done) return this.passOutput(value, this.step);
    this.expansions.pop();
    this.iterators--;
    this.endValue();
  }

  private accept(result: unknown): void {
    const { step } = this;
    const kind = this.lanes.kinds[step];
    if (kind === 'map') {
      this.pass(result, step);
    } else if (kind === 'filter') {
      if (result) this.passOutput(this.value, step);
      else this.endValue();
    } else if (kind === 'reduce') {
      this.reporter.partial!.accept(result);
      this.endValue();
    } else {
      this.expand(step, result);
      this.step = NO_STEP;
    }
    this.failures = 0;
  }

  /** For a step that has any number of outputs, which are therefore counted. */
  private passOutput(value: unknown, step: number): void {
    this.reporter.outputCounts[step]++;
    this.pass(value, step);
  }

  private pass(value: unknown, step: number): void {
    if (step < this.lastStep) {
      this.value = value;
      this.step = step + 1;
      return;
    }
    this.emit(value, this.position);
    this.endValue();
  }

  private endValue(): void {
    this.step = NO_STEP;
    if (this.expansions.length > 0) return;
    if (this.repeats > 0) this.failRepeat();
    else this.position++;
  }

  private failRepeat(): void {
    const message =
      'Its thread died after some of its outputs had been passed on, and it gave fewer than those when it was run again. Make it give the same outputs for the same item.';
    this.step = this.lanes.kinds.indexOf('flatMap');
    this.failures = Infinity;
    this.recover(Fault.of('ITEM_LOST', message));
  }

  private endTiming(timeoutMs: number | undefined): void {
    const ms = performance.now() - this.callStart;
    this.callStart = 0;
    this.reporter.weights[this.step] += ms;
    if (timeoutMs !== undefined && ms > timeoutMs) throw Fault.timeout(timeoutMs);
  }
}
