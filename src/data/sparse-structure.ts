// The members of a sparse matrix that answer at once, and that a skeleton's function may call.
import { loadModule } from '../modules.js';
import { DistributedStructure } from './distributed-structure.js';
import type { SparseState } from './sparse/sparse-state.js';

/** @internal */
export const sparse = (): typeof import('./sparse/operations/index.js') =>
  loadModule('data/sparse/operations/index');

/** The shape and the local view of a `DistributedSparseMatrix`. */
export abstract class SparseStructure extends DistributedStructure {
  /** @internal */
  readonly contents: SparseState;

  /** @internal */
  constructor(contents: SparseState) {
    super(contents);
    this.contents = contents;
  }

  /** The number of rows. */
  getRowCount(): number {
    return this.contents.grid.rows;
  }

  /** The number of columns. */
  getColumnCount(): number {
    return this.contents.grid.cols;
  }

  /** The number of rows of a submatrix. */
  getR(): number {
    return this.contents.grid.height;
  }

  /** The number of columns of a submatrix. */
  getC(): number {
    return this.contents.grid.width;
  }

  /** The number of partitions. */
  getPartitionCount(): number {
    return this.contents.grid.partitions;
  }

  /** Local view: an element, which must be in the partition. */
  get(i: number, j: number): number {
    return sparse().localElement('get', this.contents, i, j);
  }

  /** `get`, under Muesli's name. */
  getElementLocal(i: number, j: number): number {
    return sparse().localElement('getElementLocal', this.contents, i, j);
  }

  /** Local view: whether a position is in the partition. */
  isLocal(i: number, j: number): boolean {
    sparse().checkPosition('isLocal', this.contents.grid, i, j);
    return this.getPartitionCount() === 1;
  }

  /** Local view: whether a submatrix is in the partition. They are numbered row by row. */
  isStoredLocally(submatrix: number): boolean {
    const { down, across } = this.contents.grid;
    sparse().checkIndex('isStoredLocally', 'submatrix', submatrix, down * across);
    return this.getPartitionCount() === 1;
  }
}
