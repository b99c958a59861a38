// Reading elements: one, a row, a column, all of them, or only how many there are.
import { describe } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { TYPED_ARRAYS } from '../../element-types.js';
import type { Kernel } from '../../engine/kernel-interface.js';
import { readOperation, resultsOf, type Operation, type Waiting } from '../../engine/operation.js';
import type { SparseElementType } from '../../sparse-types.js';
import type { Slots } from '../compression/scheme-and-layout.js';
import { EVERYWHERE, PartitionReader, type Region } from '../compression/partition-reader.js';
import { schemeIn, type Format } from '../compression/rebuild-scheme.js';
import { concatEntries, mergeEntries, type SparseEntries } from '../entry-lists.js';
import type { SparseState } from '../sparse-state.js';
import { checkIndex, checkPosition, submatrixAt } from '../submatrix-grid.js';

export type Axis = 'row' | 'column';

/** An array that a result is written to. */
export interface Writable {
  readonly length: number;
  [index: number]: number;
}

const KERNELS = 'data/sparse/operations/read';
/** The most elements, zeros among them, that a dense result may have. */
const MAX_DENSE = 2 ** 30;

export const selectKernel: Kernel<Format & { region: Region }, SparseEntries> = (
  params,
  context,
) => {
  const scheme = schemeIn(params, context);
  return (piece, data) => new PartitionReader(scheme, data).entries(params.region, piece);
};

export const countKernel: Kernel<Format, number> = () => (piece, data) => {
  const values = data[1] as Slots;
  let count = 0;
  for (let slot = piece.from; slot < piece.to; slot++) if (values[slot] !== 0) count++;
  return count;
};

/** The sorted non-zero elements in a region. */
export function* select(matrix: SparseState, region = EVERYWHERE): Waiting<SparseEntries> {
  const task = matrix.task(`${KERNELS}#selectKernel`, { params: { region }, rows: region });
  const found = yield* resultsOf<SparseEntries>(task);
  const byPartition = matrix.partitions.map((): SparseEntries[] => []);
  task.pieces.forEach(({ part }, at) => byPartition[part].push(found[at]));
  return mergeEntries(byPartition.filter(({ length }) => length > 0).map(concatEntries));
}

/** A method works on rows or on columns, as its name says. */
export const axisOf = (name: string): Axis => (name.includes('Col') ? 'column' : 'row');

export function lineOf({ grid }: SparseState, name: string, index: number): Region {
  const axis = axisOf(name);
  checkIndex(name, axis, index, axis === 'row' ? grid.rows : grid.cols);
  return axis === 'row'
    ? { ...EVERYWHERE, top: index, bottom: index + 1 }
    : { ...EVERYWHERE, left: index, right: index + 1 };
}

export function entries(
  matrix: SparseState,
  name: string,
  region?: Region,
): Promise<SparseEntries> {
  return matrix.queue.evaluate(readOperation(name, matrix, () => select(matrix, region)));
}

function element(matrix: SparseState, name: string, row: number, col: number): Operation<number> {
  checkPosition(name, matrix.grid, row, col);
  return readOperation(name, matrix, function* () {
    const part = matrix.layout.ownerOf(submatrixAt(matrix.grid, row, col));
    return (yield* matrix.read(part)).valueAt(row, col);
  });
}

export async function at(matrix: SparseState, name: string, i: number, j: number): Promise<number> {
  return matrix.queue.evaluate(element(matrix, name, i, j));
}

/** Outside the function of a skeleton, only a matrix of one partition has a local view. */
export function get(matrix: SparseState, name: string, i: number, j: number): number {
  const operation = element(matrix, name, i, j);
  if (matrix.grid.partitions === 1) return matrix.queue.evaluateSync(operation);
  const message =
    `${name}: no partition of ${matrix.name} is local outside the function of a skeleton. ` +
    'Use `await at()`, or create it with { partitions: 1 }.';
  throw new OssatureError('NOT_LOCAL', message);
}

export const getRows = ({ grid }: SparseState): number => grid.rows;
export const getCols = ({ grid }: SparseState): number => grid.cols;

export async function count(matrix: SparseState, name: string): Promise<number> {
  const run = (): Waiting<number[]> => resultsOf(matrix.task(`${KERNELS}#countKernel`));
  const counts = await matrix.queue.evaluate(readOperation(name, matrix, run));
  return counts.reduce((sum, own) => sum + own, 0);
}

export async function getFillRate(matrix: SparseState, name: string): Promise<number> {
  const found = await count(matrix, name);
  return found && found / (matrix.grid.rows * matrix.grid.cols);
}

export async function countIn(matrix: SparseState, name: string, index: number): Promise<number> {
  return (await entries(matrix, name, lineOf(matrix, name, index))).values.length;
}

export function checkDense(name: string, length: number): void {
  if (length <= MAX_DENSE) return;
  const message = `${name}: the result would have ${length} elements with its zeros, and the most is ${MAX_DENSE}. Use entries(), which leaves them out.`;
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

/** A row or a column, with its zeros. */
export async function line(
  matrix: SparseState,
  name: string,
  index: number,
  into?: Writable,
): Promise<Writable> {
  const axis = axisOf(name);
  const region = lineOf(matrix, name, index);
  const length = axis === 'row' ? matrix.grid.cols : matrix.grid.rows;
  if (into === undefined) checkDense(name, length);
  else checkRoom(name, into, length);
  const { rows, cols, values } = await entries(matrix, name, region);
  const result = (into as Slots | undefined)?.fill(0, 0, length) ?? zeros(matrix.type, length);
  (axis === 'row' ? cols : rows).forEach((at, k) => (result[at] = values[k]));
  return result;
}

/** The rows of a region, with their zeros. */
export async function gather(
  matrix: SparseState,
  name: string,
  region: Region = { top: 0, bottom: matrix.grid.rows, left: 0, right: matrix.grid.cols },
): Promise<Slots[]> {
  const { top, bottom, left, right } = region;
  // Each row is an object, which weighs as much as some tens of elements.
  checkDense(name, (bottom - top) * Math.max(64, right - left));
  const { rows, cols, values } = await entries(matrix, name, region);
  const dense = Array.from({ length: bottom - top }, () => zeros(matrix.type, right - left));
  values.forEach((value, k) => (dense[rows[k] - top][cols[k] - left] = value));
  return dense;
}
