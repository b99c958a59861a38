// Compressed row storage. A strip is a row, and the scheme data is the column of each slot.
import { lowerBound } from '../entry-lists.js';
import { buildIndex, type Scheme, type Slots } from './scheme-and-layout.js';

export const crs: Scheme = {
  height: 1,
  sorted: true,

  pack(rows, cols) {
    const firstRows: number[] = [];
    const starts: number[] = [];
    for (let k = 0; k < rows.length; k++) {
      if (k > 0 && rows[k] === rows[k - 1]) continue;
      firstRows.push(rows[k]);
      starts.push(k);
    }
    starts.push(rows.length);
    return { index: buildIndex(firstRows, starts, cols) };
  },

  locate({ firstRows, starts, schemeData }, from, to, rows, cols) {
    const first = starts[from];
    for (let strip = from; strip < to; strip++) {
      for (let slot = starts[strip]; slot < starts[strip + 1]; slot++) {
        rows[slot - first] = firstRows[strip];
        cols[slot - first] = schemeData[slot];
      }
    }
  },

  find({ starts, schemeData }, strip, _row, col) {
    const slot = lowerBound(schemeData, col, starts[strip], starts[strip + 1]);
    return slot < starts[strip + 1] && schemeData[slot] === col ? slot : -1;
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
