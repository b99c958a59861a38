// Compressed row storage. A strip is a row, and the detail is the column of each slot.
import { lowerBound } from '../entry-lists.js';
import { buildIndex, type Scheme, type Slots } from './partition-index.js';

export const crs: Scheme = {
  height: 1,
  sorted: true,

  pack(rows, cols) {
    const tops: number[] = [];
    const starts: number[] = [];
    for (let k = 0; k < rows.length; k++) {
      if (k > 0 && rows[k] === rows[k - 1]) continue;
      tops.push(rows[k]);
      starts.push(k);
    }
    starts.push(rows.length);
    return { index: buildIndex(tops, starts, cols) };
  },

  locate({ tops, starts, detail }, from, to, rows, cols) {
    const first = starts[from];
    for (let strip = from; strip < to; strip++) {
      for (let slot = starts[strip]; slot < starts[strip + 1]; slot++) {
        rows[slot - first] = tops[strip];
        cols[slot - first] = detail[slot];
      }
    }
  },

  find({ starts, detail }, strip, _row, col) {
    const slot = lowerBound(detail, col, starts[strip], starts[strip + 1]);
    return slot < starts[strip + 1] && detail[slot] === col ? slot : -1;
  },
};

/** The product of each strip with `x`. It is compiled from its text, so it uses nothing outside. */
export function multiplyRows(
  starts: Int32Array,
  cols: Int32Array,
  values: Slots,
  x: Float64Array,
  y: Float64Array,
  from: number,
  to: number,
): void {
  let slot = starts[from];
  for (let strip = from; strip < to; strip++) {
    const end = starts[strip + 1];
    let sum = 0;
    // V8 does not unroll loops. The terms are added in the same order, so the rounding is the same.
    for (; slot < end - 3; slot += 4) {
      sum += values[slot] * x[cols[slot]];
      sum += values[slot + 1] * x[cols[slot + 1]];
      sum += values[slot + 2] * x[cols[slot + 2]];
      sum += values[slot + 3] * x[cols[slot + 3]];
    }
    for (; slot < end; slot++) sum += values[slot] * x[cols[slot]];
    // A slot that holds 0 is no element, so it must not make NaN of an infinity in `x`.
    if (sum !== sum) {
      sum = 0;
      for (let k = starts[strip]; k < end; k++) if (values[k] !== 0) sum += values[k] * x[cols[k]];
    }
    y[strip] = sum;
  }
}
