// The products of cannon.ts on one thread, block by block, and ways to check them that share no code.
import { multiplyAdd, relax, type BlockProduct } from './cannon.js';
import { randomIntegers } from './random.js';

type Blocks = Float64Array[][];

function cutsOf(n: number, side: number): number[] {
  return Array.from({ length: side + 1 }, (_, at) => Math.floor((at * n) / side));
}

/** Calls `visit` with each stretch of a row that lies in one block, and its place there. */
function eachStretch(
  rows: Float64Array[],
  side: number,
  visit: (stretch: Float64Array, i: number, j: number, at: number) => void,
): void {
  const cuts = cutsOf(rows.length, side);
  for (let i = 0; i < side; i++) {
    for (let j = 0; j < side; j++) {
      for (let row = cuts[i]; row < cuts[i + 1]; row++)
        visit(
          rows[row].subarray(cuts[j], cuts[j + 1]),
          i,
          j,
          (row - cuts[i]) * (cuts[j + 1] - cuts[j]),
        );
    }
  }
}

function toBlocks(rows: Float64Array[], side: number): Blocks {
  const cuts = cutsOf(rows.length, side);
  const sizes = cuts.slice(1).map((end, at) => end - cuts[at]);
  const blocks = sizes.map((height) => sizes.map((width) => new Float64Array(height * width)));
  eachStretch(rows, side, (stretch, i, j, at) => blocks[i][j].set(stretch, at));
  return blocks;
}

function toRows(blocks: Blocks, n: number): Float64Array[] {
  const rows = Array.from({ length: n }, () => new Float64Array(n));
  eachStretch(rows, blocks.length, (stretch, i, j, at) =>
    stretch.set(blocks[i][j].subarray(at, at + stretch.length)),
  );
  return rows;
}

function addProduct(c: Blocks, a: Blocks, b: Blocks, product: BlockProduct): void {
  for (let k = 0; k < c.length; k++) {
    const inner = Math.sqrt(a[k][k].length);
    c.forEach((band, i) => band.forEach((block, j) => product(block, a[i][k], b[k][j], inner)));
  }
}

export function multiplyPlainly(
  left: Float64Array[],
  right: Float64Array[],
  side: number,
): Float64Array[] {
  const a = toBlocks(left, side);
  const c = a.map((band) => band.map(({ length }) => new Float64Array(length)));
  addProduct(c, a, toBlocks(right, side), multiplyAdd);
  return toRows(c, left.length);
}

function isSame(a: Float64Array, b: Float64Array): boolean {
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return false;
  return true;
}

export function shortestPathsPlainly(edges: Float64Array[], side: number): Float64Array[] {
  const distances = toBlocks(edges, side);
  for (;;) {
    const before = distances.map((band) => band.map((block) => block.slice()));
    addProduct(distances, before, before, relax);
    if (before.every((band, i) => band.every((block, j) => isSame(block, distances[i][j]))))
      return toRows(distances, edges.length);
  }
}

/** Freivalds' check: the product maps a random vector as its factors do. Small integers make it exact. */
export function checkProduct(
  product: Float64Array[],
  left: Float64Array[],
  right: Float64Array[],
): void {
  const apply = (rows: Float64Array[], x: Float64Array): Float64Array =>
    Float64Array.from(rows, (row) => row.reduce((sum, value, j) => sum + value * x[j], 0));
  const x = Float64Array.from(randomIntegers(left.length, 1000, 7), (value) => value + 1);
  if (!isSame(apply(left, apply(right, x)), apply(product, x)))
    throw new Error('The product is wrong.');
}

/** With positive lengths, only the true distances satisfy Bellman's equations. */
export function checkDistances(distances: Float64Array[], edges: Float64Array[]): void {
  edges.forEach((lengths, from) => {
    const best = new Float64Array(edges.length).fill(Infinity);
    best[from] = 0;
    lengths.forEach((length, via) => {
      if (via === from || length === Infinity) return;
      for (let to = 0; to < best.length; to++)
        best[to] = Math.min(best[to], length + distances[via][to]);
    });
    if (!isSame(best, distances[from]))
      throw new Error(`The distances from node ${from} are wrong.`);
  });
}
