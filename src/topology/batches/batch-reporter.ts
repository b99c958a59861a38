import type { BatchContext } from './batch-context.js';
import type { ItemFailure } from './batch.js';
import { Fault } from './fault.js';
import type { ItemFault, BatchReport } from './protocol.js';

/** Replaces, in a batch, an item that has a fault. */
export const DROPPED: unique symbol = Symbol('dropped');

/** Collects a batch's outputs, faults and times, and reports them to the dispatcher. */
export class BatchReporter {
  /** How many items have been reported on. */
  reported = 0;
  unpackMs = 0;
  /** Measured time by step, in proportion to which the batch's time is shared out. */
  readonly weights: number[];
  private faults: ItemFailure[] = [];
  private retries: number[] | undefined;
  private clockStart = 0;
  private ms = 0;

  constructor(
    private readonly lanes: BatchContext,
    private readonly id: number,
  ) {
    this.weights = lanes.config.steps.map(() => 0);
  }

  startClock(): number {
    return (this.clockStart = performance.now());
  }

  /** Counts the time since the clock started, towards `step` if it all went there. */
  stopClock(step?: number): void {
    const start = this.clockStart;
    const ms = start === 0 ? 0 : this.startClock() - start;
    this.ms += ms;
    if (step !== undefined) this.weights[step] += ms;
  }

  retried(step: number): void {
    (this.retries ??= this.weights.map(() => 0))[step]++;
  }

  drop(values: unknown[], position: number, step: number, fault: Fault): void {
    values[position] = DROPPED;
    this.faults.push({ position, step, fault });
  }

  /** Reports on the items before `upTo`, and promises reports on those before `end`. */
  report(values: unknown[], upTo: number, end: number, pauses = false): void {
    const { lanes, reported, weights } = this;
    const { codec } = lanes.context.revived;
    // Items of one batch may share a buffer, so none is given away while some are unfinished.
    const ownership = upTo === end ? 'give' : 'copy';
    const packStart = performance.now();
    let encoded = codec.encode(this.outputs(values, upTo), ownership);
    while (encoded.refused.length > 0) {
      const positions = [...values.keys()].filter((i) => i >= reported && values[i] !== DROPPED);
      for (const { position, error } of encoded.refused) {
        this.drop(values, positions[position], weights.length - 1, Fault.wrap(error));
      }
      encoded = codec.encode(this.outputs(values, upTo), ownership);
    }
    this.stopClock(lanes.config.pipelined ? (upTo > 0 ? weights.length - 1 : 0) : undefined);
    const report: { -readonly [K in keyof BatchReport]: BatchReport[K] } = {
      type: 'report',
      id: this.id,
      count: upTo - reported,
      remaining: end - upTo,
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
    if (this.faults.length > 0) report.faults = this.takeFaults(upTo);
    if (pauses) report.pauses = true;
    if (this.retries) report.retries = this.retries;
    if (lanes.steals > 0) report.steals = lanes.steals;
    if (lanes.pruned > 0) report.pruned = lanes.pruned;
    lanes.context.send(report, encoded.transfer);
    this.reported = upTo;
    this.retries = undefined;
    lanes.steals = lanes.pruned = 0;
    // A report on no item is not counted, so its time goes with the next.
    if (upTo > reported) this.ms = this.unpackMs = 0;
  }

  private outputs(values: unknown[], upTo: number): unknown[] {
    const whole = this.reported === 0 && upTo === values.length;
    const part = whole ? values : values.slice(this.reported, upTo);
    return this.faults.length > 0 ? part.filter((value) => value !== DROPPED) : part;
  }

  private takeFaults(upTo: number): ItemFault[] {
    const { codec } = this.lanes.context.revived;
    const due = this.faults.filter(({ position }) => position < upTo);
    this.faults = this.faults.filter(({ position }) => position >= upTo);
    return due
      .sort((a, b) => a.position - b.position)
      .map(({ position, step, fault }) => {
        return { position: position - this.reported, step, ...fault.encode(codec) };
      });
  }
}
