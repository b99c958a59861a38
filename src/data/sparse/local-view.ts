// What stands for a sparse matrix inside a skeleton's function: one partition, to be read.
import { OssatureError } from '../../serialize/errors.js';
import type { Viewer } from '../engine/kernel.js';
import { builtInScheme, type Format } from './compression/select-scheme.js';
import { stripsOf, valueAt, type Slots } from './compression/partition-index.js';
import {
  checkIndex,
  checkPosition,
  ownersOf,
  submatrixAt,
  type Distribution,
} from './submatrix-grid.js';

export interface ViewConfig extends Format {
  readonly name: string;
  /** Absent if the third block has the owner of each submatrix. */
  readonly distribution: (Distribution & string) | undefined;
}

const WHOLE_MATRIX = `at getElement getRow getColumn getElementCount getElementCountInRow
  getElementCountInColumn getFillRate multiply fold foldIndex gather entries show print map mapIndex
  zip zipIndex copy transpose toMatrixMarket done`.split(/\s+/);
const WRITING = `set setElement mapInPlace mapIndexInPlace zipInPlace zipIndexInPlace rotateRow
  rotateRows rotateColumn rotateColumns dispose`.split(/\s+/);

export function viewer(): Viewer<ViewConfig> {
  let config: ViewConfig;
  let local: { has(submatrix: number): boolean; get(row: number, col: number): number } | undefined;

  const isLocal = (skeleton: string, row: number, col: number): boolean => {
    checkPosition(skeleton, config.grid, row, col);
    return local?.has(submatrixAt(config.grid, row, col)) ?? false;
  };
  const get = (skeleton: string, row: number, col: number): number => {
    if (isLocal(skeleton, row, col)) return local!.get(row, col);
    const message =
      `${skeleton}: element (${row}, ${col}) of ${config.name} is in another partition. Test it ` +
      'with isLocal, make the matrix with `partitions: 1`, or await getRow before the call.';
    throw new OssatureError('NOT_LOCAL', message);
  };
  const view: Record<string, unknown> = {
    getPartitionCount: () => config.grid.partitions,
    getRowCount: () => config.grid.rows,
    getColumnCount: () => config.grid.cols,
    getR: () => config.grid.height,
    getC: () => config.grid.width,
    get: (row: number, col: number) => get('get', row, col),
    getElementLocal: (row: number, col: number) => get('getElementLocal', row, col),
    isLocal: (row: number, col: number) => isLocal('isLocal', row, col),
    isStoredLocally(submatrix: number) {
      checkIndex('isStoredLocally', 'submatrix', submatrix, config.grid.down * config.grid.across);
      return local?.has(submatrix) ?? false;
    },
  };
  for (const method of WHOLE_MATRIX) {
    view[method] = () => {
      const message = `${method} needs all of ${config.name}, but a skeleton's function sees one partition. Call it before the skeleton, or use get.`;
      throw new OssatureError('NOT_LOCAL', message);
    };
  }
  for (const method of WRITING) {
    view[method] = () => {
      const message = `${method} would change ${config.name} from inside a skeleton's function. Return the new value instead.`;
      throw new OssatureError('CAPTURE_WRITE', message);
    };
  }

  return {
    view,
    show(shown, part, data) {
      config = shown;
      local = undefined;
      if (!data) return;
      const [index, values, owners] = data as [Int32Array, Slots, Uint16Array];
      const [scheme, strips] = [builtInScheme(shown), stripsOf(index)];
      const { grid, distribution } = shown;
      const ownerOf = distribution ? ownersOf(grid, distribution) : (id: number) => owners[id];
      local = {
        has: (submatrix) => grid.partitions === 1 || ownerOf(submatrix) === part,
        get: (row, col) => valueAt(scheme, strips, values, row, col),
      };
    },
  };
}
