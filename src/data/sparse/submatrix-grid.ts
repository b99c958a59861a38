// How a matrix is cut into submatrices, and which partition stores each.
import { describe } from '../../runtime/options.js';
import { OssatureError } from '../../serialize/errors.js';
import type { SparseDistribution, SparseMatrixOptions } from '../sparse-types.js';

export type Distribution = NonNullable<SparseMatrixOptions['distribution']>;

/** Plain data, so that it can go to a kernel. */
export interface Grid {
  readonly rows: number;
  readonly cols: number;
  /** The size of a submatrix. Those at the lower and right edges may be smaller. */
  readonly height: number;
  readonly width: number;
  /** How many submatrices there are in each direction. */
  readonly down: number;
  readonly across: number;
  readonly partitions: number;
  /** Whether each row is known to lie in one partition. */
  readonly wholeRows: boolean;
}

/** Enough bands that elements which crowd into one end of the matrix are still shared out. */
const BANDS_PER_PARTITION = 8;

export const DISTRIBUTIONS: Record<Distribution & string, SparseDistribution> = {
  'round-robin': (id, { partitions }) => id % partitions,
  row: (id, { across, partitions }) => Math.floor(id / across) % partitions,
  column: (id, { across, partitions }) => (id % across) % partitions,
  // The first partitions take one submatrix more than the last.
  block: (id, { down, across, partitions }) => {
    const least = Math.floor((down * across) / partitions);
    const longer = (down * across) % partitions;
    return id < longer * (least + 1)
      ? Math.floor(id / (least + 1))
      : Math.floor((id - longer) / least);
  },
};

export function gridOf(
  rows: number,
  cols: number,
  partitions: number,
  { block, distribution, compression }: SparseMatrixOptions,
): Grid {
  const step = compression === 'bsr' ? 4 : 1;
  const band = (length: number): number =>
    step * Math.ceil(length / (step * BANDS_PER_PARTITION * partitions));
  const bands = distribution === 'column' ? [rows, band(cols)] : [band(rows), cols];
  const wanted = typeof block === 'number' ? [block, block] : (block ?? bands);
  const height = Math.max(1, Math.min(wanted[0], rows));
  const width = Math.max(1, Math.min(wanted[1], cols));
  const [down, across] = [Math.ceil(rows / height), Math.ceil(cols / width)];
  if (down * across > Number.MAX_SAFE_INTEGER) {
    const message = `${down} × ${across} submatrices are too many to number. Choose a larger \`block\`.`;
    throw new OssatureError('SIZE_LIMIT', message);
  }
  const wholeRows = partitions === 1 || across <= 1 || distribution === 'row';
  return { rows, cols, height, width, down, across, partitions, wholeRows };
}

export function submatrixAt({ height, width, across }: Grid, row: number, col: number): number {
  return Math.floor(row / height) * across + Math.floor(col / width);
}

/** The function from a submatrix to its partition. It checks what a user's distribution gives. */
export function ownersOf(grid: Grid, distribution: Distribution): (submatrix: number) => number {
  const { down, across, partitions } = grid;
  const shown = Object.freeze({ down, across, partitions });
  if (typeof distribution === 'string') return (id) => DISTRIBUTIONS[distribution](id, shown);
  return (id) => {
    const part = distribution(id, shown);
    if (Number.isInteger(part) && part >= 0 && part < partitions) return part;
    const message =
      `The distribution gives ${describe(part)} for submatrix ${id}. ` +
      `It must give a partition, from 0 to ${partitions - 1}.`;
    throw new OssatureError('INDEX_OUT_OF_RANGE', message);
  };
}

/** Throws unless `index` is one of `count` rows, columns or submatrices. */
export function checkIndex(skeleton: string, what: string, index: number, count: number): void {
  if (Number.isInteger(index) && index >= 0 && index < count) return;
  const range = count > 0 ? `Use a whole number from 0 to ${count - 1}` : 'The matrix has none';
  const message = `${skeleton}: there is no ${what} ${describe(index)}. ${range}.`;
  throw new OssatureError('INDEX_OUT_OF_RANGE', message);
}

export function checkPosition(skeleton: string, grid: Grid, row: number, col: number): void {
  checkIndex(skeleton, 'row', row, grid.rows);
  checkIndex(skeleton, 'column', col, grid.cols);
}
