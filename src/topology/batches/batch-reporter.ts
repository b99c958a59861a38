import type { Encoded, Ownership } from '../../serialize/contract.js';
import { snapshotOrSame } from '../../serialize/values/snapshot-or-same.js';
import type { PieceItems } from '../sources/splittable.js';
import type { BatchContext } from './batch-context.js';
import { cutBefore } from './batch-items.js';
import { BatchOutputs } from './batch-outputs.js';
import type { Fault, ItemFailure } from './fault.js';
import { withoutRefused, type OutputList } from './output-list.js';
import { PartialResult } from './partial-result.js';
import { SOURCE_STEP, type BatchMessage, type BatchReport, type ItemFault } from './protocol.js';

/** Collects a batch's outputs, faults and times, and reports them to the dispatcher. */
export class BatchReporter {
  /** How many items have been reported on, and how many positions. */
  reported = 0;
  private reportedPositions = 0;
  readonly outputs: BatchOutputs;
  /** If the last step is a Reduce. */
  readonly partial: PartialResult | undefined;
  /** Measured time by step, in proportion to which the batch's time is shared out. */
  readonly weights: number[];
  readonly outputCounts: number[];
  skipped = 0;
  /** If pipelined: the step whose pass it is in. */
  stepOfPass: number | undefined;
  private faults: ItemFailure[] = [];
  private retries: number[] | undefined;
  private unpackMs: number;
  private ms = 0;

  /** The batch's items have been unpacked since `clockStart`. */
  constructor(
    private readonly lanes: BatchContext,
    private readonly assignment: BatchMessage,
    private readonly items: PieceItems,
    private clockStart: number,
  ) {
    const { steps } = lanes.config;
    const { kind, fn } = steps[steps.length - 1];
    const { codec } = lanes.context.revived;
    const functions = lanes.context.revived.functions as (() => unknown)[];
    const isAlone = items.length === 1 && !lanes.kinds.includes('flatMap');
    this.unpackMs = performance.now() - clockStart;
    this.outputs = new BatchOutputs(codec, isAlone, assignment.reportedOutputs ?? 0);
    if (kind === 'reduce') {
      const copy = (value: unknown): unknown => snapshotOrSame(codec, value);
      this.partial = new PartialResult(functions[fn + 1], functions[fn], copy);
    }
    this.weights = steps.map(() => 0);
    this.outputCounts = steps.map(() => 0);
  }

  startClock(): number {
    return (this.clockStart = performance.now());
  }

  /** Counts the time since the clock started. */
  stopClock(): void {
    const { clockStart: start, stepOfPass: step } = this;
    const ms = this.startClock() - start;
    this.ms += ms;
    if (step !== undefined) this.weights[step] += ms;
  }

  retried(step: number): void {
    (this.retries ??= this.weights.map(() => 0))[step]++;
  }

  fail(position: number, step: number, fault: Fault): void {
    this.faults.push({ position, step, fault });
  }

  /** Reports on the items before `upTo`, and promises reports on those before `end`. */
  report(upTo: number, end: number, pauses = false): void {
    const { lanes, reported, weights, outputs, partial, items } = this;
    const { id, size } = this.assignment;
    const packStart = performance.now();
    if (partial?.isStarted && upTo > reported) outputs.add(partial.take(), upTo - 1);
    // Items of one batch may share a buffer, so none is given away while some are unfinished.
    const { encoded, origins } = this.encode(outputs.take(upTo), upTo === end ? 'give' : 'copy');
    const cut = cutBefore(items, upTo, size);
    this.stopClock();
    const report: { -readonly [K in keyof BatchReport]: BatchReport[K] } = {
      type: 'report',
      id,
      count: cut - this.reportedPositions,
      items: upTo - reported,
      remaining: upTo === end ? 0 : cutBefore(items, end, size) - cut,
      packet: encoded.packet,
      bytes: encoded.bytes,
      ms: this.ms,
      unpackMs: this.unpackMs,
      packMs: Math.max(0, this.clockStart - packStart),
    };
    if (weights.length > 1) {
      const total = weights.reduce((sum, weight) => sum + weight);
      report.shares = weights.map((weight) => (total > 0 ? weight / total : 1 / weights.length));
    }
    if (origins) report.origins = new Int32Array(origins);
    if (outputs.reportedOfFirst > 0) report.reportedOutputs = outputs.reportedOfFirst;
    if (this.skipped > 0 && upTo > reported) report.skipped = this.skipped;
    if (this.outputCounts.some(Boolean)) report.outputCounts = this.outputCounts.slice();
    if (this.faults.length > 0) report.faults = this.takeFaults(upTo);
    if (pauses) report.pauses = true;
    if (this.retries) report.retries = this.retries;
    if (lanes.steals > 0) report.steals = lanes.steals;
    if (lanes.pruned > 0) report.pruned = lanes.pruned;
    lanes.context.send(report, encoded.transfer);
    this.reported = upTo;
    this.reportedPositions = cut;
    this.retries = undefined;
    this.outputCounts.fill(0);
    lanes.steals = lanes.pruned = 0;
    // A report on no item is not counted, so its time goes with the next.
    if (upTo > reported) this.ms = this.unpackMs = this.skipped = 0;
  }

  /** Makes each output that cannot be sent a fault of its item. */
  private encode(
    list: OutputList,
    ownership: Ownership,
  ): { encoded: Encoded; origins: OutputList['origins'] } {
    const { config, context } = this.lanes;
    const step = config.steps.length - 1;
    for (;;) {
      const encoded = context.revived.codec.encode(list.values, ownership);
      if (encoded.refused.length === 0) return { encoded, origins: list.origins };
      const refused = new Map(encoded.refused.map(({ position, error }) => [position, error]));
      const rest = withoutRefused(list, refused, step, config.steps[step].drops);
      for (const { position, fault } of rest.failures) {
        this.fail(this.reported + position, step, fault);
      }
      list = rest;
    }
  }

  private takeFaults(upTo: number): ItemFault[] {
    const { codec } = this.lanes.context.revived;
    // The item at `upTo` can have a fault already if one of its outputs was refused.
    const last = this.weights.length - 1;
    const isDue = ({ position, step }: ItemFailure): boolean =>
      position < upTo || (position === upTo && step === last);
    const due = this.faults.filter(isDue);
    this.faults = this.faults.filter((fault) => !isDue(fault));
    return due
      .sort((a, b) => a.position - b.position)
      .map(({ position, step, fault }) => {
        const hasItem = this.assignment.isPiece && step !== SOURCE_STEP;
        const item = hasItem ? this.items.at(position) : undefined;
        return { position: position - this.reported, step, item, ...fault.encode(codec) };
      });
  }
}
