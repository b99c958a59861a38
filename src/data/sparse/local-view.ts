// What stands for a sparse matrix inside a skeleton's function: one partition, to be read.
import { OssatureError } from '../../serialize/errors.js';
import type { Viewer } from '../engine/kernel-interface.js';
import { SPARSE_ALIASES } from '../sparse-aliases.js';
import { PartitionReader } from './compression/partition-reader.js';
import { builtInScheme, type Format } from './compression/rebuild-scheme.js';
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

const ALIASES = Object.entries(SPARSE_ALIASES);
const WHOLE_MATRIX = `at getRow getCol getElementCount getElementCountInRow getElementCountInCol
  getFillRate multiply fold foldIndex gather entries show map mapIndex zipWith zipWithIndex copy
  transpose toMatrixMarket done`.split(/\s+/);
const WRITING = `set mapInPlace mapIndexInPlace zipWithInPlace zipWithIndexInPlace rotateRow
  rotateRows rotateCol rotateCols dispose`.split(/\s+/);

export function viewer(): Viewer<ViewConfig> {
  let config: ViewConfig;
  let local: { has(submatrix: number): boolean; partition: PartitionReader } | undefined;

  const isLocal = (name: string, row: number, col: number): boolean => {
    checkPosition(name, config.grid, row, col);
    return local?.has(submatrixAt(config.grid, row, col)) ?? false;
  };
  const view: Record<string, unknown> = {};
  /** Defines a method, and its alias. Each reports errors under its own name. */
  const define = (method: string, make: (name: string) => unknown): void => {
    view[method] = make(method);
    for (const [alias, target] of ALIASES) if (target === method) view[alias] = make(alias);
  };
  define('getPartitionCount', () => () => config.grid.partitions);
  define('getRows', () => () => config.grid.rows);
  define('getCols', () => () => config.grid.cols);
  define('getR', () => () => config.grid.height);
  define('getC', () => () => config.grid.width);
  define('isLocal', (name) => (row: number, col: number) => isLocal(name, row, col));
  define('isStoredLocally', (name) => (submatrix: number) => {
    checkIndex(name, 'submatrix', submatrix, config.grid.down * config.grid.across);
    return local?.has(submatrix) ?? false;
  });
  define('get', (name) => (row: number, col: number) => {
    if (isLocal(name, row, col)) return local!.partition.valueAt(row, col);
    const message =
      `${name}: element (${row}, ${col}) of ${config.name} is in another partition. Test it ` +
      'with isLocal, make the matrix with `partitions: 1`, or await getRow before the call.';
    throw new OssatureError('NOT_LOCAL', message);
  });
  for (const method of WHOLE_MATRIX)
    define(method, (name) => () => {
      const message = `${name} needs all of ${config.name}, but a skeleton's function sees one partition. Call it before the skeleton, or use get.`;
      throw new OssatureError('NOT_LOCAL', message);
    });
  for (const method of WRITING)
    define(method, (name) => () => {
      const message = `${name} would change ${config.name} from inside a skeleton's function. Return the new value instead.`;
      throw new OssatureError('CAPTURE_WRITE', message);
    });

  return {
    view,
    show(shown, part, data) {
      config = shown;
      local = undefined;
      if (!data) return;
      const { grid, distribution } = shown;
      const owners = data[2] as Uint16Array;
      const ownerOf = distribution ? ownersOf(grid, distribution) : (id: number) => owners[id];
      local = {
        has: (submatrix) => grid.partitions === 1 || ownerOf(submatrix) === part,
        partition: new PartitionReader(builtInScheme(shown), data),
      };
    },
  };
}
