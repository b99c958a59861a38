// Sparse matrices in CSR form, and the loop that one would write by hand to multiply them.
import { randomIntegers } from '../../examples/algorithms/random.js';

/** The size of the matrix in the Muesli report's benchmarks. */
export const ROWS = 90_449;
const ELEMENTS = 1_921_995;

export interface Csr {
  starts: Int32Array;
  cols: Int32Array;
  values: Float64Array;
}

/** A square matrix whose rows have their elements at random among `spread` neighbouring columns. */
export function randomCsr(size: number, spread: number): Csr {
  const count = Math.round((size * ELEMENTS) / ROWS);
  const width = Math.min(size, spread);
  const starts = Int32Array.from({ length: size + 1 }, (_, row) => (row * count) / size);
  const cols = randomIntegers(count, 2 ** 30, 1);
  for (let row = 0; row < size; row++) {
    const left = Math.max(0, Math.min(row - (width >> 1), size - width));
    // One element in each of equal shares of the columns, so that they differ and ascend.
    const share = Math.floor(width / (starts[row + 1] - starts[row]));
    for (let k = starts[row]; k < starts[row + 1]; k++) {
      cols[k] = left + (k - starts[row]) * share + (cols[k] % share);
    }
  }
  const values = Float64Array.from(randomIntegers(count, 1000, 2), (n) => (n + 1) / 1000);
  return { starts, cols, values };
}

export function vectorOf(size: number): Float64Array {
  return Float64Array.from(randomIntegers(size, 1000, 3), (n) => n / 1000);
}

export function multiplyCsr(
  { starts, cols, values }: Csr,
  x: Float64Array,
  y: Float64Array,
  from = 0,
): Float64Array {
  for (let at = 0; at < y.length; at++) {
    let sum = 0;
    for (let k = starts[from + at], end = starts[from + at + 1]; k < end; k++) {
      sum += values[k] * x[cols[k]];
    }
    y[at] = sum;
  }
  return y;
}

/** The same with four elements to a turn, as Ossature's own loop has. */
export function multiplyUnrolled(
  { starts, cols, values }: Csr,
  x: Float64Array,
  y: Float64Array,
): Float64Array {
  for (let row = 0, k = 0; row < y.length; row++) {
    const end = starts[row + 1];
    let sum = 0;
    for (; k < end - 3; k += 4) {
      sum = sum + values[k] * x[cols[k]] + values[k + 1] * x[cols[k + 1]];
      sum = sum + values[k + 2] * x[cols[k + 2]] + values[k + 3] * x[cols[k + 3]];
    }
    for (; k < end; k++) sum += values[k] * x[cols[k]];
    y[row] = sum;
  }
  return y;
}

/** A bare worker's job: one half of the rows, `times` over. */
export function halfProduct(
  size: number,
  spread: number,
  half: number,
  times: number,
): () => Float64Array {
  const [matrix, x] = [randomCsr(size, spread), vectorOf(size)];
  const [from, to] = half === 0 ? [0, size >> 1] : [size >> 1, size];
  const y = new Float64Array(to - from);
  return () => {
    for (let time = 0; time < times; time++) multiplyCsr(matrix, x, y, from);
    return y;
  };
}
