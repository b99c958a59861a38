// Gauss-Jordan elimination, after figure 1 of Kuchen's "Optimizing Sequences of Skeleton Calls".
// As there, rows are never exchanged, so the diagonal must dominate.
import { curry, DistributedMatrix, type MatrixPartition, type Runtime } from 'ossature';
import { randomIntegers } from './random.js';

/** The rows of `n` equations, each ending in its right-hand side, and their solution. */
export function linearSystem(n: number): { rows: Float64Array[]; solution: Float64Array } {
  const solution = Float64Array.from(randomIntegers(n, 19, n), (x) => x - 9);
  const rows = Array.from({ length: n }, (_, i) => {
    const row = Float64Array.from(randomIntegers(n + 1, 19, i), (x) => x - 9);
    row[i] = 10 * n;
    row[n] = solution.reduce((sum, x, j) => sum + x * row[j], 0);
    return row;
  });
  return { rows, solution };
}

export function checkSolution(found: ArrayLike<number>, solution: Float64Array): void {
  const wrong = solution.findIndex((x, i) => !(Math.abs(found[i] - x) < 1e-9));
  if (wrong >= 0) throw new Error(`Unknown ${wrong} is ${found[wrong]}, not ${solution[wrong]}.`);
}

export function solvePlainly(system: readonly Float64Array[]): Float64Array {
  const n = system.length;
  const rows = system.map((row) => row.slice());
  const pivot = new Float64Array(n + 1);
  for (let k = 0; k < n; k++) {
    for (let j = k; j <= n; j++) pivot[j] = rows[k][j] / rows[k][k];
    for (let i = 0; i < n; i++) {
      const row = rows[i];
      const factor = row[k];
      if (i === k) for (let j = k; j < row.length; j++) row[j] = pivot[j];
      else for (let j = k; j < row.length; j++) row[j] -= factor * pivot[j];
    }
  }
  return Float64Array.from(rows, (row) => row[n]);
}

// These two get all that they need through `curry`, so each is captured once, and not once a pivot.
function copyPivot(a: DistributedMatrix, k: number, _i: number, j: number, old: number): number {
  return a.isLocal(k, k) ? a.get(k, j) / a.get(k, k) : old;
}

function pivotOp(
  pivot: DistributedMatrix,
  k: number,
  rows: readonly Float64Array[],
  { firstRow }: MatrixPartition,
): void {
  const values = pivot.getLocalValues();
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    const factor = row[k];
    if (firstRow + i === k) for (let j = k; j < row.length; j++) row[j] = values[j];
    else for (let j = k; j < row.length; j++) row[j] -= factor * values[j];
  }
}

export async function solve(
  system: readonly Float64Array[],
  runtime: Runtime,
): Promise<Float64Array> {
  const n = system.length;
  const a = DistributedMatrix.from(system, { runtime });
  const bands = a.getBlocksInCol();
  const pivot = DistributedMatrix.create(bands, n + 1, 0, { runtime });
  for (let band = 0, k = 0; band < bands; band++) {
    // The first bands have a row more, where the rows do not divide evenly.
    for (const end = k + Math.ceil((n - band) / bands); k < end; k++) {
      pivot.mapIndexInPlace(curry(copyPivot)(a, k)).broadcastPartition(band, 0);
      a.mapPartitionInPlace(curry(pivotOp)(pivot, k));
    }
  }
  const solution = DistributedMatrix.create(n, 1, (i) => a.get(i, n), { runtime });
  return solution.foldRows('plus');
}
