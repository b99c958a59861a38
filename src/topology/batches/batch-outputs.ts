// The outputs that a batch has made in the worker, and has not reported yet.
import type { Codec } from '../../serialize/contract.js';
import { streamEstimator } from '../../serialize/values/estimate-bytes.js';
import { snapshotOrSame } from '../../serialize/values/snapshot-or-same.js';
import type { OutputList } from './output-list.js';

const BYTES_PER_PRIMITIVE = 8;

export class BatchOutputs {
  /** An estimate of the size of what was added since this was last set to 0. */
  bytes = 0;
  /** How many outputs of the item at `first` have been reported already. */
  reportedOfFirst: number;
  private values: unknown[] = [];
  private origins: number[] | undefined;
  /** The first item that has not been reported as finished. */
  private first = 0;
  private readonly estimate = streamEstimator();

  /** `isAlone`: the batch has one item, which has one output, so that it is packed at once. */
  constructor(
    private readonly codec: Codec,
    private readonly isAlone: boolean,
    reportedOfFirst: number,
  ) {
    this.reportedOfFirst = reportedOfFirst;
  }

  get size(): number {
    return this.values.length;
  }

  /** A timeout may cut this off at any point, so the value, which makes it count, is stored last. */
  add(value: unknown, position: number): void {
    const { values } = this;
    const origin = position - this.first;
    if (!this.origins && origin !== values.length) this.origins = [...values.keys()];
    if (this.origins) this.origins[values.length] = origin;
    values.push(value);
  }

  /** Counts a value that will wait here. Gives a copy of it, if the code that made it may change it. */
  keep(value: unknown, isReused: boolean): unknown {
    if (this.isAlone) return value;
    if (typeof value !== 'object' || value === null) {
      this.bytes += BYTES_PER_PRIMITIVE + (typeof value === 'string' ? value.length : 0);
      return value;
    }
    this.bytes += this.estimate(value);
    return isReused ? snapshotOrSame(this.codec, value) : value;
  }

  /** How many outputs the latest item, at `position`, has given so far. */
  countOf(position: number): number {
    const { values, origins } = this;
    const origin = position - this.first;
    let at = values.length;
    while (at > 0 && (origins ? origins[at - 1] : at - 1) === origin) at--;
    return values.length - at + (origin === 0 ? this.reportedOfFirst : 0);
  }

  /** Takes them all. They are of the items before `upTo`, and perhaps of that one. */
  take(upTo: number): OutputList {
    const { values, origins } = this;
    if (origins) origins.length = values.length;
    this.reportedOfFirst = this.countOf(upTo);
    this.values = [];
    this.origins = undefined;
    this.first = upTo;
    return { values, origins };
  }
}
