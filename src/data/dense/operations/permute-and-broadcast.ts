// Permutations, rotations and broadcasts. Where partitions go is worked out and checked at the call.
import { aFunction, check, describe, either } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { transfer } from '../../engine/block-copies.js';
import type { Transfer } from '../../engine/store.js';
import { captureFunction } from '../../engine/capture-function.js';
import { aWholeNumber, checkElement, checkIndex } from '../argument-checks.js';
import { allocateBlocks, type DenseState } from '../dense-state.js';
import { locate, rectangleTransfers, retile } from '../tile-layout.js';
import { Rearrangement } from './fused-rearrangement.js';

type Numbering = (...index: number[]) => number;

/** Checks a move, and gives a function that queues it: a combined skeleton checks both halves first. */
function planMove(self: DenseState, name: string, sources: readonly number[]): () => void {
  const layout = retile(name, self.layout, sources);
  return () => {
    self.queue.defer(new Rearrangement(name, self, layout, { sources }));
    self.layout = layout;
  };
}

/** The source of each partition, given the grid position that each goes to. */
function invert(
  self: DenseState,
  name: string,
  target: (i: number, j: number) => [number, number],
): number[] {
  const { rank, gridRows, gridCols, tiles } = self.layout;
  const format = (i: unknown, j: unknown): string =>
    rank === 1 ? describe(j) : `(${describe(i)}, ${describe(j)})`;
  const formatPart = (part: number): string => format(Math.floor(part / gridCols), part % gridCols);
  const sources = new Array<number>(tiles.length).fill(-1);
  for (let part = 0; part < tiles.length; part++) {
    const [i, j] = target(Math.floor(part / gridCols), part % gridCols);
    const fits = (at: number, count: number): boolean =>
      Number.isInteger(at) && at >= 0 && at < count;
    const isInside = fits(i, gridRows) && fits(j, gridCols);
    const earlier = isInside ? sources[i * gridCols + j] : -1;
    if (!isInside || earlier >= 0) {
      const what = isInside
        ? `partitions ${formatPart(earlier)} and ${formatPart(part)} both go to ${format(i, j)}`
        : `partition ${formatPart(part)} goes to ${format(i, j)}, and the last is ${formatPart(tiles.length - 1)}`;
      const message = `${name}: the function is not a bijection: ${what}. Give each partition a place of its own.`;
      throw new OssatureError('INVALID_ARGUMENT', message);
    }
    sources[i * gridCols + j] = part;
  }
  return sources;
}

export function planPermutePartition(self: DenseState, fns: readonly Numbering[]): () => void {
  const name = 'permutePartition';
  for (const fn of fns) check(`${name}: the function`, fn, aFunction);
  const [f, g] = fns;
  const sources = invert(self, name, (i, j) => (g ? [f(i, j), g(i, j)] : [0, f(j)]));
  return planMove(self, name, sources);
}

export function rotate(
  self: DenseState,
  name: 'rotateRows' | 'rotateCols',
  by: number | Numbering,
): void {
  check(`${name}: the steps`, by, either(aWholeNumber, aFunction));
  const { gridRows, gridCols } = self.layout;
  const [lines, length] = name === 'rotateRows' ? [gridRows, gridCols] : [gridCols, gridRows];
  const steps = Array.from({ length: lines }, (_, line) => {
    const count = typeof by === 'function' ? by(line) : by;
    check(`${name}: the result of the function for ${line}`, count, aWholeNumber);
    return (count % length) + length;
  });
  const sources = invert(self, name, (i, j) =>
    name === 'rotateRows' ? [i, (j + steps[i]) % length] : [(i + steps[j]) % length, j],
  );
  planMove(self, name, sources)();
}

export function broadcastPartition(self: DenseState, index: readonly number[]): void {
  const name = 'broadcastPartition';
  const { rank, gridRows, gridCols, tiles } = self.layout;
  const source =
    rank === 1
      ? checkIndex(`${name}: partition`, index[0], gridCols)
      : checkIndex(`${name}: grid row`, index[0], gridRows) * gridCols +
        checkIndex(`${name}: grid column`, index[1], gridCols);
  planMove(self, name, new Array<number>(tiles.length).fill(source))();
}

export function broadcast(self: DenseState, index: readonly number[]): void {
  const { layout } = self;
  const location = locate(layout, ...checkElement('broadcast', layout, index));
  self.queue.defer(new Rearrangement('broadcast', self, layout, { location, later: [] }));
}

export function permute(self: DenseState, fn: unknown): void {
  const { layout } = self;
  const call = captureFunction(self, 'permute', fn);
  const permutation = { calls: [call], layout };
  self.queue.defer(new Rearrangement(call.name, self, layout, { permutation }, call.reads));
}

export function broadcastLine(self: DenseState, axis: 'Row' | 'Col', index: number): void {
  const { layout, type } = self;
  const name = `broadcast${axis}`;
  const isRow = axis === 'Row';
  checkIndex(`${name}: ${isRow ? 'row' : 'column'}`, index, isRow ? layout.rows : layout.cols);
  self.queue.defer({
    name,
    reads: [self],
    writes: [self],
    run(work) {
      const wanted = layout.tiles.map((tile) =>
        isRow ? { ...tile, row: index, rows: 1 } : { ...tile, col: index, cols: 1 },
      );
      const lines = allocateBlocks(work.store, { ...layout, tiles: wanted }, type);
      const fetches = wanted.flatMap((line, at) =>
        rectangleTransfers(layout, self.blocks, line, lines[at]),
      );
      work.post({ kind: 'exchange', transfers: fetches });
      const transfers = layout.tiles.map(({ rows, cols }, part): Transfer => ({
        ...transfer(lines[part], 0, self.blocks[part], 0, cols),
        fromStride: isRow ? 0 : 1,
        toStride: cols,
        rows,
        repeat: !isRow,
      }));
      work.post({ kind: 'exchange', transfers });
      for (const line of lines) work.store.release(line);
    },
  });
}
