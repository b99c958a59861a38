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
  readonly state: SparseState;

  /** @internal */
  constructor(state: SparseState) {
    super(state);
    this.state = state;
  }

  /** The number of rows. */
  getRowCount(): number {
    return this.state.grid.rows;
  }

  /** The number of columns. */
  getColumnCount(): number {
    return this.state.grid.cols;
  }

  /** The number of rows of a submatrix. */
  getR(): number {
    return this.state.grid.height;
  }

  /** The number of columns of a submatrix. */
  getC(): number {
    return this.state.grid.width;
  }

  /** The number of partitions. */
  getPartitionCount(): number {
    return this.state.grid.partitions;
  }

  /** Local view: an element, which must be in the partition. */
  get(i: number, j: number): number {
    return sparse().localElement('get', this.state, i, j);
  }

  /** `get`, under Muesli's name. */
  getElementLocal(i: number, j: number): number {
    return sparse().localElement('getElementLocal', this.state, i, j);
  }

  /** Local view: whether a position is in the partition. */
  isLocal(i: number, j: number): boolean {
    sparse().checkPosition('isLocal', this.state.grid, i, j);
    return this.getPartitionCount() === 1;
  }

  /** Local view: whether a submatrix is in the partition. They are numbered row by row. */
  isStoredLocally(submatrix: number): boolean {
    const { down, across } = this.state.grid;
    sparse().checkIndex('isStoredLocally', 'submatrix', submatrix, down * across);
    return this.getPartitionCount() === 1;
  }
}
