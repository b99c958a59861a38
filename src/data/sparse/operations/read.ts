// Reading elements: one, a row, a column, all of them, or only how many there are.
import { describe } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { TYPED_ARRAYS } from '../../element-types.js';
import type { Kernel } from '../../engine/kernel.js';
import { resultsOf, type Operation, type Waiting } from '../../engine/operation.js';
import { schemeIn, type Format } from '../compression/select-scheme.js';
import {
  entriesOf,
  EVERYWHERE,
  valueAt,
  stripRange,
  stripsOf,
  type Slots,
  type Region,
} from '../compression/partition-index.js';
import type { SparseState } from '../sparse-state.js';
import { concatEntries, mergeEntries, type SparseEntries } from '../entry-lists.js';
import { checkIndex, checkPosition, submatrixAt } from '../submatrix-grid.js';
import type { SparseElementType } from '../../sparse-types.js';

export type Axis = 'row' | 'column';

/** An array that a result is written to. */
export interface Writable {
  readonly length: number;
  [index: number]: number;
}

/** The most elements, zeros among them, that a dense result may have. */
const MAX_DENSE = 2 ** 30;

export const selectKernel: Kernel<Format & { window: Region }, SparseEntries> = (
  params,
  context,
) => {
  const scheme = schemeIn(params, context);
  return ({ from, to }, [index, values]) => {
    const strips = stripsOf(index as Int32Array);
    const range = stripRange(strips, from, to);
    return entriesOf(scheme, strips, values as Slots, range, params.window);
  };
};

export const countKernel: Kernel<Format, number> = () => (piece, data) => {
  const values = data[1] as Slots;
  let count = 0;
  for (let slot = piece.from; slot < piece.to; slot++) if (values[slot] !== 0) count++;
  return count;
};

export function* select(matrix: SparseState, window = EVERYWHERE): Waiting<SparseEntries> {
  const spec = {
    kernel: 'data/sparse/operations/read#selectKernel',
    params: { window },
    rows: window,
  } as const;
  const task = matrix.task(spec);
  const found = yield* resultsOf<SparseEntries>(task);
  const byPartition = matrix.partitions.map((): SparseEntries[] => []);
  task.pieces.forEach(({ part }, at) => byPartition[part].push(found[at]));
  return mergeEntries(byPartition.filter(({ length }) => length > 0).map(concatEntries));
}

export function lineOf(name: string, { grid }: SparseState, axis: Axis, index: number): Region {
  checkIndex(name, axis, index, axis === 'row' ? grid.rows : grid.cols);
  return axis === 'row'
    ? { ...EVERYWHERE, top: index, bottom: index + 1 }
    : { ...EVERYWHERE, left: index, right: index + 1 };
}

export function readOperation<Result>(
  name: string,
  matrix: SparseState,
  run: () => Waiting<Result>,
): Operation<Result> {
  return { name, reads: [matrix], writes: [], run };
}

export function entries(
  name: string,
  matrix: SparseState,
  window?: Region,
): Operation<SparseEntries> {
  return readOperation(name, matrix, () => select(matrix, window));
}

export function element(
  name: string,
  matrix: SparseState,
  row: number,
  col: number,
): Operation<number> {
  const { grid, layout } = matrix;
  checkPosition(name, grid, row, col);
  return readOperation(name, matrix, function* () {
    const { strips, values } = yield* matrix.readPartition(
      layout.ownerOf(submatrixAt(grid, row, col)),
    );
    return valueAt(layout.scheme, strips, values, row, col);
  });
}

/** Outside the function of a skeleton, only a matrix of one partition has a local view. */
export function localElement(name: string, matrix: SparseState, row: number, col: number): number {
  const operation = element(name, matrix, row, col);
  if (matrix.grid.partitions === 1) return matrix.queue.evaluateSync(operation);
  const message =
    `${name}: no partition of ${matrix.name} is local outside the function of a skeleton. ` +
    'Use `await getElement()`, or create it with { partitions: 1 }.';
  throw new OssatureError('NOT_LOCAL', message);
}

export function count(name: string, matrix: SparseState): Promise<number> {
  return matrix.queue.evaluate(
    readOperation(name, matrix, function* () {
      const task = matrix.task({ kernel: 'data/sparse/operations/read#countKernel' });
      return (yield* resultsOf<number>(task)).reduce((sum, own) => sum + own, 0);
    }),
  );
}

export async function countIn(matrix: SparseState, axis: Axis, index: number): Promise<number> {
  const name = axis === 'row' ? 'getElementCountInRow' : 'getElementCountInColumn';
  const found = await matrix.queue.evaluate(
    entries(name, matrix, lineOf(name, matrix, axis, index)),
  );
  return found.values.length;
}

export function checkDense(name: string, length: number, most = MAX_DENSE): void {
  if (length <= most) return;
  const message = `${name}: the result would have ${length} elements with its zeros, and the most is ${most}. Use entries(), which leaves them out.`;
  throw new OssatureError('SIZE_LIMIT', message);
}

export function zeros(type: SparseElementType, length: number): Slots {
  return new TYPED_ARRAYS[type](length) as Slots;
}

export function isVector(value: unknown): value is Writable {
  if (Array.isArray(value)) return true;
  if (value instanceof BigInt64Array || value instanceof BigUint64Array) return false;
  return ArrayBuffer.isView(value) && !(value instanceof DataView);
}

/** Throws unless `into` is an array with room for a result. */
export function checkRoom(name: string, into: unknown, length: number): void {
  if (!isVector(into)) {
    const message = `${name}: the place for the result must be an array of numbers, but is ${describe(into)}.`;
    throw new OssatureError('INVALID_ARGUMENT', message);
  }
  if (into.length >= length) return;
  const message = `${name}: the result has ${length} elements, but the array for it has ${into.length}. Pass a longer one, or none.`;
  throw new OssatureError('SHAPE_MISMATCH', message);
}

export async function line(
  matrix: SparseState,
  axis: Axis,
  index: number,
  into: Writable | undefined,
): Promise<Writable> {
  const name = axis === 'row' ? 'getRow' : 'getColumn';
  const window = lineOf(name, matrix, axis, index);
  const length = axis === 'row' ? matrix.grid.cols : matrix.grid.rows;
  if (into === undefined) checkDense(name, length);
  else checkRoom(name, into, length);
  const { rows, cols, values } = await matrix.queue.evaluate(entries(name, matrix, window));
  const result = (into as Slots | undefined)?.fill(0, 0, length) ?? zeros(matrix.type, length);
  (axis === 'row' ? cols : rows).forEach((at, k) => (result[at] = values[k]));
  return result;
}

/** The rows of a window, with their zeros. */
export async function gather(
  name: string,
  matrix: SparseState,
  window: Region = { top: 0, bottom: matrix.grid.rows, left: 0, right: matrix.grid.cols },
): Promise<Slots[]> {
  const { top, bottom, left, right } = window;
  // Each row is an object, which weighs as much as some tens of elements.
  checkDense(name, (bottom - top) * Math.max(64, right - left));
  const { rows, cols, values } = await matrix.queue.evaluate(entries(name, matrix, window));
  const dense = Array.from({ length: bottom - top }, () => zeros(matrix.type, right - left));
  values.forEach((value, k) => (dense[rows[k] - top][cols[k] - left] = value));
  return dense;
}
