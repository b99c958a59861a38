// A user's compression. A strip is a row of submatrices. The scheme data has the offset of each strip's
// records, and then a record for each submatrix: first column, slots, length, and the user's index.
import { describe } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import type { SparseCompression, SubmatrixSize } from '../../sparse-types.js';
import { orderBy } from '../entry-lists.js';
import { submatrixAt, type Grid } from '../submatrix-grid.js';
import { buildIndex, type Scheme, type Strips } from './scheme-and-layout.js';

const RECORD_HEAD = 3;

/** Compresses one submatrix, and finds the slot of each element by expanding the result. */
function compressChecked(
  compression: SparseCompression,
  id: number,
  size: SubmatrixSize,
  rows: Int32Array,
  cols: Int32Array,
): { index: Int32Array; slots: Int32Array; count: number } {
  const refuse = (problem: string): never => {
    const message = `The compression fails on submatrix ${id}: ${problem}.`;
    throw new OssatureError('INVALID_ARGUMENT', message);
  };
  const given = compression.compress(rows.slice(), cols.slice(), size);
  if (typeof given !== 'object' || !Number.isInteger(given?.length)) {
    refuse(`compress gives ${describe(given)}. It must give an array of integers`);
  }
  const index = Int32Array.from(given, (value) =>
    (value | 0) === value ? value : refuse(`compress gives ${describe(value)}, no 32-bit integer`),
  );
  const visited = new Map<number, number>();
  const visit = (row: number, col: number): void => {
    if (row >>> 0 !== row || col >>> 0 !== col || row >= size.height || col >= size.width) {
      refuse(`expand visits (${row}, ${col}), outside its ${size.height} × ${size.width} elements`);
    }
    if (visited.has(row * size.width + col)) refuse(`expand visits (${row}, ${col}) twice`);
    visited.set(row * size.width + col, visited.size);
  };
  compression.expand(index, visit, size);
  const slots = rows.map(
    (row, k) =>
      visited.get(row * size.width + cols[k]) ??
      refuse(`expand leaves out (${row}, ${cols[k]}), whose element would be lost`),
  );
  return { index, slots, count: visited.size };
}

/** Only `pack` calls `compress`, and it runs on the caller's thread. */
export function custom(grid: Grid, compression: SparseCompression): Scheme {
  const { height, width } = grid;
  const sizeAt = (top: number, left: number): SubmatrixSize => ({
    height: Math.min(height, grid.rows - top),
    width: Math.min(width, grid.cols - left),
  });
  const expand = (
    { firstRows, schemeData }: Strips,
    strip: number,
    record: number,
    visit: (row: number, col: number) => void,
  ): void => {
    const from = record + RECORD_HEAD;
    const index = schemeData.subarray(from, from + schemeData[record + 2]);
    compression.expand(index, visit, sizeAt(firstRows[strip], schemeData[record]));
  };

  return {
    height,
    sorted: false,

    pack(rows, cols) {
      const topOf = rows.map((row) => row - (row % height));
      const leftOf = cols.map((col) => col - (col % width));
      const order = orderBy(topOf, leftOf);
      const slots = new Int32Array(rows.length);
      const [firstRows, starts, offsets, records]: number[][] = [[], [], [], []];
      let total = 0;
      for (let from = 0, to = 0; from < order.length; from = to) {
        const [top, left] = [topOf[order[from]], leftOf[order[from]]];
        while (to < order.length && topOf[order[to]] === top && leftOf[order[to]] === left) to++;
        if (top !== firstRows.at(-1)) {
          firstRows.push(top);
          starts.push(total);
          offsets.push(records.length);
        }
        const own = order.subarray(from, to);
        const made = compressChecked(
          compression,
          submatrixAt(grid, top, left),
          sizeAt(top, left),
          own.map((k) => rows[k] - top),
          own.map((k) => cols[k] - left),
        );
        own.forEach((k, at) => (slots[k] = total + made.slots[at]));
        records.push(left, made.count, made.index.length);
        for (const word of made.index) records.push(word);
        total += made.count;
      }
      const heads = [...offsets, records.length].map((offset) => offset + firstRows.length + 1);
      return { index: buildIndex(firstRows, [...starts, total], heads.concat(records)), slots };
    },

    locate(strips, from, to, rows, cols) {
      const { firstRows, schemeData } = strips;
      let [at, top, left] = [0, 0, 0];
      const visit = (row: number, col: number): void => {
        rows[at] = top + row;
        cols[at++] = left + col;
      };
      for (let strip = from; strip < to; strip++) {
        top = firstRows[strip];
        for (
          let r = schemeData[strip];
          r < schemeData[strip + 1];
          r += RECORD_HEAD + schemeData[r + 2]
        ) {
          left = schemeData[r];
          expand(strips, strip, r, visit);
        }
      }
    },

    find(strips, strip, row, col) {
      const { starts, schemeData } = strips;
      let [slot, found] = [starts[strip], -1];
      for (
        let r = schemeData[strip];
        r < schemeData[strip + 1];
        r += RECORD_HEAD + schemeData[r + 2]
      ) {
        if (schemeData[r] !== col - (col % width)) {
          slot += schemeData[r + 1];
          continue;
        }
        expand(strips, strip, r, (i, j) => {
          if (i === row % height && j === col % width) found = slot;
          slot++;
        });
        break;
      }
      return found;
    },
  };
}
