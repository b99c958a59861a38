// Cannon's matrix product, after listing 8 of the Musket paper, and shortest paths by its means.
import { DistributedMatrix, type Runtime } from 'ossature';
import { randomIntegers } from './random.js';

/** Adds to the block `c` the product of two blocks, of which `a` has `inner` columns. */
export type BlockProduct = (
  c: Float64Array,
  a: Readonly<Float64Array>,
  b: Readonly<Float64Array>,
  inner: number,
) => void;

export const multiplyAdd: BlockProduct = (c, a, b, inner) => {
  const cols = b.length / inner;
  for (let at = 0, row = 0; row < c.length; row += cols) {
    for (let k = 0; k < b.length; k += cols) {
      const factor = a[at++];
      for (let j = 0; j < cols; j++) c[row + j] += factor * b[k + j];
    }
  }
};

/** The same with `min` for a sum and `+` for a product: the shortest way through any `k`. */
export const relax: BlockProduct = (c, a, b, inner) => {
  const cols = b.length / inner;
  for (let at = 0, row = 0; row < c.length; row += cols) {
    for (let k = 0; k < b.length; k += cols) {
      const first = a[at++];
      if (first === Infinity) continue;
      for (let j = 0; j < cols; j++)
        if (first + b[k + j] < c[row + j]) c[row + j] = first + b[k + j];
    }
  }
};

/** The side of a square grid that gives each thread a few blocks. */
export function sideFor(n: number, threads: number): number {
  return Math.min(n, 2 * Math.ceil(Math.sqrt(threads || 1)));
}

/** Adds the product of `a` and `b` to `c`. All three are square, and have the same square grid. */
export function cannon(
  c: DistributedMatrix,
  a: DistributedMatrix,
  b: DistributedMatrix,
  product: BlockProduct,
): void {
  a.rotateRows((i) => -i);
  b.rotateCols((j) => -j);
  for (let step = 0; step < a.getBlocksInRow(); step++) {
    c.mapPartitionInPlace((_, { values }) =>
      product(values, a.getLocalValues(), b.getLocalValues(), a.getLocalCols()),
    );
    a.rotateRows(-1);
    b.rotateCols(-1);
  }
  a.rotateRows((i) => i);
  b.rotateCols((j) => j);
}

export function multiply(
  left: Float64Array[],
  right: Float64Array[],
  runtime: Runtime,
): Promise<Float64Array[]> {
  const n = left.length;
  const side = sideFor(n, runtime.threads);
  const options = { runtime, grid: [side, side] } as const;
  const c = DistributedMatrix.create(n, n, 0, options);
  cannon(
    c,
    DistributedMatrix.from(left, options),
    DistributedMatrix.from(right, options),
    multiplyAdd,
  );
  return c.gather();
}

/** Each squaring doubles the number of edges that a path may have, until no distance changes. */
export async function shortestPaths(
  edges: Float64Array[],
  runtime: Runtime,
): Promise<Float64Array[]> {
  const side = sideFor(edges.length, runtime.threads);
  const distances = DistributedMatrix.from(edges, { runtime, grid: [side, side] });
  for (let changes = 1; changes > 0;) {
    const [a, b] = [distances.copy(), distances.copy()];
    cannon(distances, a, b, relax);
    changes = await a
      .zipWithInPlace(distances, (before, after) => Number(after < before))
      .reduce('plus');
    a.dispose();
    b.dispose();
  }
  return distances.gather();
}

export function randomMatrix(n: number, seed: number): Float64Array[] {
  return Array.from({ length: n }, (_, i) =>
    Float64Array.from(randomIntegers(n, 19, seed * n + i), (x) => x - 9),
  );
}

/** The lengths, from 1 to 100, of the edges of a directed graph that has about a tenth of them. */
export function randomGraph(n: number): Float64Array[] {
  return Array.from({ length: n }, (_, i) =>
    Float64Array.from(randomIntegers(n, 1000, i), (x, j) =>
      i === j ? 0 : x < 100 ? x + 1 : Infinity,
    ),
  );
}
