// A compression and a distribution as a user would write them, and dense matrices to compare with.
import { range } from '../../runtimes.js';

/** Stores every position between the lowest and the highest diagonal that has an element. */
export const banded = {
  compress(rows, cols) {
    const diagonals = Array.from(rows, (row, k) => cols[k] - row);
    return [Math.min(...diagonals), Math.max(...diagonals)];
  },
  expand([lowest, highest], visit, { height, width }) {
    for (let diagonal = lowest; diagonal <= highest; diagonal++) {
      for (let row = Math.max(0, -diagonal); row < Math.min(height, width - diagonal); row++) {
        visit(row, row + diagonal);
      }
    }
  },
};

export const checkers = (id, { across, partitions }) =>
  (Math.floor(id / across) + (id % across)) % partitions;

export const denseOf = (rows, cols, at) => range(rows).map((i) => range(cols).map((j) => at(i, j)));

export const rowsOf = async (matrix) => (await matrix.gather()).map((row) => Array.from(row));

export function failureOf(action) {
  return (async () => action())().then(
    () => Promise.reject(new Error(`Did not fail: ${action}`)),
    (error) => error,
  );
}
