// The methods of a sparse matrix that read or set elements, or give its shape.
import { loadModule } from '../modules.js';
import { DistributedStructure } from './distributed-structure.js';
import { SPARSE_ALIASES } from './sparse-aliases.js';
import type { NumberArray } from './sparse-types.js';
import type { SparseEntries } from './sparse/entry-lists.js';
import type { SparseState } from './sparse/sparse-state.js';

type Operations = typeof import('./sparse/operations/index.js');
type ArgumentsOf<F> = F extends (matrix: never, name: string, ...args: infer A) => unknown
  ? A
  : never;

let operations: Operations | undefined;

/** @internal */
export const sparse = (): Operations => (operations ??= loadModule('data/sparse/operations/index'));

export abstract class SparseAccessors extends DistributedStructure {
  /** @internal */
  declare readonly state: SparseState;

  /**
   * Sets one element.
   * @param i The row.
   * @param j The column.
   * @param value 0 removes the element.
   * @throws `INDEX_OUT_OF_RANGE`
   */
  set(i: number, j: number, value: number): this {
    // Not through `invoke`, since programs call this for every element.
    sparse().set(this.state, 'set', i, j, value);
    return this;
  }

  /**
   * One element, wherever it lies.
   * @param i The row.
   * @param j The column.
   * @throws `INDEX_OUT_OF_RANGE`
   */
  at(i: number, j: number): Promise<number> {
    return this.invoke('at', i, j);
  }

  /**
   * A row with its zeros.
   * @param i The row.
   * @param into Takes the result at its start, in place of a new typed array.
   * @throws `INDEX_OUT_OF_RANGE`; `SHAPE_MISMATCH` if `into` is too short.
   */
  getRow<Into extends number[] | NumberArray = NumberArray>(i: number, into?: Into): Promise<Into> {
    return this.invoke('getRow', i, into);
  }

  /**
   * A column with its zeros.
   * @param j The column.
   * @param into Takes the result at its start, in place of a new typed array.
   * @throws `INDEX_OUT_OF_RANGE`; `SHAPE_MISMATCH` if `into` is too short.
   */
  getCol<Into extends number[] | NumberArray = NumberArray>(j: number, into?: Into): Promise<Into> {
    return this.invoke('getCol', j, into);
  }

  /** The non-zero elements with their positions, row by row. */
  entries(): Promise<SparseEntries> {
    return this.invoke('entries');
  }

  /** All the rows, with their zeros. */
  gather(): Promise<NumberArray[]> {
    return this.invoke('gather');
  }

  /**
   * Prints the matrix, each row in square brackets, and gives that text.
   * @param section The corner and the size of a part to print in place of the whole.
   * @throws `INDEX_OUT_OF_RANGE`; `SIZE_LIMIT` for over 2²² elements.
   */
  show(...section: [] | [row: number, col: number, rows: number, cols: number]): Promise<string> {
    return this.invoke('show', ...section);
  }

  /**
   * Sets how `show` prints numbers.
   * @param decimals The number of digits after the point.
   */
  setPrecision(decimals: number): this {
    return this.invoke('setPrecision', decimals);
  }

  /** The number of non-zero elements. */
  getElementCount(): Promise<number> {
    return this.invoke('getElementCount');
  }

  /**
   * The number of non-zero elements in a row.
   * @param i The row.
   * @throws `INDEX_OUT_OF_RANGE`
   */
  getElementCountInRow(i: number): Promise<number> {
    return this.invoke('getElementCountInRow', i);
  }

  /**
   * The number of non-zero elements in a column.
   * @param j The column.
   * @throws `INDEX_OUT_OF_RANGE`
   */
  getElementCountInCol(j: number): Promise<number> {
    return this.invoke('getElementCountInCol', j);
  }

  /** The share of the elements that are not 0, from 0 to 1. */
  getFillRate(): Promise<number> {
    return this.invoke('getFillRate');
  }

  /** The number of rows. */
  getRows(): number {
    return this.invoke('getRows');
  }

  /** The number of columns. */
  getCols(): number {
    return this.invoke('getCols');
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

  /**
   * Local view: one element.
   * @param i The row.
   * @param j The column.
   * @throws `NOT_LOCAL` if it is in another partition; `INDEX_OUT_OF_RANGE`.
   */
  get(i: number, j: number): number {
    return this.invoke('get', i, j);
  }

  /**
   * Local view: whether a position is in the partition.
   * @param i The row.
   * @param j The column.
   * @throws `INDEX_OUT_OF_RANGE`
   */
  isLocal(i: number, j: number): boolean {
    sparse().checkPosition('isLocal', this.state.grid, i, j);
    return this.getPartitionCount() === 1;
  }

  /**
   * Local view: whether a submatrix is in the partition.
   * @param submatrix Its number, counted row by row.
   * @throws `INDEX_OUT_OF_RANGE`
   */
  isStoredLocally(submatrix: number): boolean {
    const { down, across } = this.state.grid;
    sparse().checkIndex('isStoredLocally', 'submatrix', submatrix, down * across);
    return this.getPartitionCount() === 1;
  }

  /** @internal */
  pack(): unknown {
    return sparse().pack(this.state);
  }

  /** @internal Runs the operation for a method or an alias. Errors and `explain()` show `name`. */
  invoke<Name extends keyof Operations>(name: Name, ...args: ArgumentsOf<Operations[Name]>): never {
    const method = (Object(SPARSE_ALIASES)[name] ?? name) as Name;
    const result = (sparse()[method] as (...all: unknown[]) => unknown)(this.state, name, ...args);
    // An operation gives nothing if it only queues a change, a state to wrap, or a value.
    if (result === undefined) return this as never;
    return result instanceof this.state.constructor ? this.wrap(result) : (result as never);
  }
}
