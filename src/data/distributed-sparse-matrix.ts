import { loadModule } from '../modules.js';
import { definePortable } from '../serialize/functions/portable.js';
import { sparse, SparseAccessors } from './sparse-accessors.js';
import { SPARSE_ALIASES, type SparseAliases } from './sparse-aliases.js';
import type {
  DenseVector,
  MatrixMarketOptions,
  SparseMatrixOptions,
  SparseResultOptions,
} from './sparse-types.js';
import type { SparseEntries } from './sparse/entry-lists.js';
import type { SparseState } from './sparse/sparse-state.js';

const FILES = 'data/sparse/operations/matrix-market-io';

// The loop at the end of this file defines the members that this adds to the class.
/* eslint-disable @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unsafe-declaration-merging */
export interface DistributedSparseMatrix extends SparseAliases<DistributedSparseMatrix> {}

/**
 * A matrix of numbers that stores, and applies functions to, only the elements that are not 0.
 *
 * @example
 * const a = DistributedSparseMatrix.from([[1, 0], [2, 3]]);
 * await a.mapInPlace((x) => 10 * x).multiply([1, 1]); // Float64Array [10, 50]
 */
export class DistributedSparseMatrix extends SparseAccessors {
  private constructor(state: SparseState) {
    super(state);
  }

  static create(rows: number, cols: number, options?: SparseMatrixOptions): DistributedSparseMatrix;
  /**
   * Makes a matrix from a function, or with no function a matrix of zeros.
   * @param rows The number of rows.
   * @param cols The number of columns.
   * @param init Is called for every position.
   * @param options Its type, submatrices, compression and distribution.
   */
  static create(
    rows: number,
    cols: number,
    init: (i: number, j: number) => number,
    options?: SparseMatrixOptions,
  ): DistributedSparseMatrix;
  static create(rows: number, cols: number, ...rest: unknown[]): DistributedSparseMatrix {
    const hasInit = typeof rest[0] === 'function' || rest[1] !== undefined;
    const [init, options = {}] = hasInit ? rest : [undefined, rest[0]];
    return new DistributedSparseMatrix(sparse().create(rows, cols, init, options as object));
  }

  /**
   * Makes a matrix from an array of rows.
   * @param rows The rows, with their zeros.
   * @param options Its type, submatrices, compression and distribution.
   * @throws `SHAPE_MISMATCH` if the rows differ in length.
   */
  static from(
    rows: readonly ArrayLike<number>[],
    options: SparseMatrixOptions = {},
  ): DistributedSparseMatrix {
    return new DistributedSparseMatrix(sparse().fromRows(rows, options));
  }

  /**
   * Makes a matrix from elements in any order. Those at one position are added up.
   * @param rows The number of rows.
   * @param cols The number of columns.
   * @param entries `[row, col, value]` triples, or the three arrays `{ rows, cols, values }`.
   * @param options Its type, submatrices, compression and distribution.
   * @throws `INDEX_OUT_OF_RANGE`; `SHAPE_MISMATCH` if the three arrays differ in length.
   */
  static fromEntries(
    rows: number,
    cols: number,
    entries: Iterable<ArrayLike<number>> | Record<keyof SparseEntries, ArrayLike<number>>,
    options: SparseMatrixOptions = {},
  ): DistributedSparseMatrix {
    return new DistributedSparseMatrix(sparse().fromEntries(rows, cols, entries, options));
  }

  /**
   * Reads a Matrix Market file, gzipped or not.
   * @param source A path, a file URL, the bytes, or a stream of them.
   * @param options Its type, submatrices, compression and distribution.
   * @throws `INVALID_FILE`, `SIZE_LIMIT`
   */
  static async fromMatrixMarket(
    source: string | URL | Uint8Array | AsyncIterable<Uint8Array | string>,
    options: SparseMatrixOptions = {},
  ): Promise<DistributedSparseMatrix> {
    return new DistributedSparseMatrix(await loadModule(FILES).read(source, options));
  }

  /** @internal */
  static unpack(data: never, captured: boolean): object {
    return new DistributedSparseMatrix(sparse().unpack(data, captured));
  }

  /**
   * A new matrix with a result for each non-zero element.
   * @param fn Gets the element. A result of 0 removes it.
   * @param options The type and the name of the result.
   */
  map(fn: (value: number) => number, options?: SparseResultOptions): DistributedSparseMatrix {
    return this.invoke('map', fn, options);
  }

  /**
   * `map` with the position.
   * @param fn Gets the row, the column and the element.
   * @param options The type and the name of the result.
   */
  mapIndex(
    fn: (i: number, j: number, value: number) => number,
    options?: SparseResultOptions,
  ): DistributedSparseMatrix {
    return this.invoke('mapIndex', fn, options);
  }

  /**
   * `map`, in place.
   * @param fn Gets the element. A result of 0 removes it.
   */
  mapInPlace(fn: (value: number) => number): this {
    return this.invoke('mapInPlace', fn);
  }

  /**
   * `mapIndex`, in place.
   * @param fn Gets the row, the column and the element.
   */
  mapIndexInPlace(fn: (i: number, j: number, value: number) => number): this {
    return this.invoke('mapIndexInPlace', fn);
  }

  /**
   * A new matrix with a result for each position where either of two matrices is not 0.
   * @param other Has the same shape, and any layout.
   * @param fn Gets the two elements.
   * @param options The type and the name of the result.
   * @throws `SHAPE_MISMATCH`
   */
  zipWith(
    other: DistributedSparseMatrix,
    fn: (value: number, other: number) => number,
    options?: SparseResultOptions,
  ): DistributedSparseMatrix {
    return this.invoke('zipWith', other, fn, options);
  }

  /**
   * `zipWith` with the position.
   * @param other Has the same shape, and any layout.
   * @param fn Gets the row, the column and the two elements.
   * @param options The type and the name of the result.
   * @throws `SHAPE_MISMATCH`
   */
  zipWithIndex(
    other: DistributedSparseMatrix,
    fn: (i: number, j: number, value: number, other: number) => number,
    options?: SparseResultOptions,
  ): DistributedSparseMatrix {
    return this.invoke('zipWithIndex', other, fn, options);
  }

  /**
   * `zipWith`, in place.
   * @param other Has the same shape, and any layout.
   * @param fn Gets the two elements.
   * @throws `SHAPE_MISMATCH`
   */
  zipWithInPlace(
    other: DistributedSparseMatrix,
    fn: (value: number, other: number) => number,
  ): this {
    return this.invoke('zipWithInPlace', other, fn);
  }

  /**
   * `zipWithIndex`, in place.
   * @param other Has the same shape, and any layout.
   * @param fn Gets the row, the column and the two elements.
   * @throws `SHAPE_MISMATCH`
   */
  zipWithIndexInPlace(
    other: DistributedSparseMatrix,
    fn: (i: number, j: number, value: number, other: number) => number,
  ): this {
    return this.invoke('zipWithIndexInPlace', other, fn);
  }

  /**
   * Combines the non-zero elements, row by row. If there are none, gives `identity` or 0.
   * @param fn Must be associative.
   * @param identity What the fold starts from.
   * @param options `commutative` frees the order, which is faster where partitions share rows.
   */
  fold(
    fn: (left: number, right: number) => number,
    identity?: number,
    options?: { commutative?: boolean },
  ): Promise<number> {
    return this.invoke('fold', fn, identity, options);
  }

  foldIndex(fn: (i: number, j: number, result: number, value: number) => number): Promise<number>;
  /**
   * Takes each non-zero element and its position into a result, row by row.
   * @param fn Gets the row, the column, the result so far and the element.
   * @param initial What the fold starts from; 0 if left out.
   * @param combine Joins two results, with `initial` as its identity. With it the fold is parallel.
   * @throws `NOT_SERIALIZABLE` unless `initial` is plain data.
   */
  foldIndex<R>(
    fn: (i: number, j: number, result: R, value: number) => R,
    initial: R,
    combine?: (left: R, right: R) => R,
  ): Promise<R>;
  foldIndex(fn: unknown, initial?: unknown, combine?: unknown): Promise<unknown> {
    return this.invoke('foldIndex', fn, initial, combine);
  }

  multiply(x: readonly number[] | DenseVector): Promise<Float64Array>;
  /**
   * The product with a vector.
   * @param x Has an element for each column.
   * @param into Takes the result, in place of a new `Float64Array`. It may be `x`.
   * @throws `SHAPE_MISMATCH`
   */
  multiply<Into extends DenseVector>(x: readonly number[] | DenseVector, into: Into): Promise<Into>;
  multiply(x: unknown, into?: unknown): Promise<unknown> {
    return this.invoke('multiply', x, into);
  }

  /**
   * Shifts the elements of one row cyclically.
   * @param i The row.
   * @param steps How far to the right; if negative, to the left.
   * @throws `INDEX_OUT_OF_RANGE`
   */
  rotateRow(i: number, steps: number): this {
    return this.invoke('rotateRow', i, steps);
  }

  /**
   * Shifts the elements of one column cyclically.
   * @param j The column.
   * @param steps How far down; if negative, up.
   * @throws `INDEX_OUT_OF_RANGE`
   */
  rotateCol(j: number, steps: number): this {
    return this.invoke('rotateCol', j, steps);
  }

  /**
   * Shifts the elements of every row cyclically.
   * @param steps How far to the right, or a function that gives that for each row.
   */
  rotateRows(steps: number | ((i: number) => number)): this {
    return this.invoke('rotateRows', steps);
  }

  /**
   * Shifts the elements of every column cyclically.
   * @param steps How far down, or a function that gives that for each column.
   */
  rotateCols(steps: number | ((j: number) => number)): this {
    return this.invoke('rotateCols', steps);
  }

  /**
   * A new matrix with the same elements.
   * @param options The settings that are to differ from those of this matrix.
   */
  copy(options?: Omit<SparseMatrixOptions, 'runtime'>): DistributedSparseMatrix {
    return this.invoke('copy', options);
  }

  /**
   * A new matrix whose rows are the columns of this one.
   * @param options The settings that are to differ from those of this matrix.
   */
  transpose(options?: Omit<SparseMatrixOptions, 'runtime'>): DistributedSparseMatrix {
    return this.invoke('transpose', options);
  }

  /**
   * Writes a Matrix Market file.
   * @param path The file is gzipped if its name ends in `.gz`.
   * @param options Its format, field, symmetry and comment.
   * @throws `INVALID_FILE`; `INVALID_ARGUMENT` for a field or a symmetry that the matrix lacks.
   */
  toMatrixMarket(path: string | URL, options: MatrixMarketOptions = {}): Promise<void> {
    return loadModule(FILES).write(this.state, path, options);
  }
}

/** Like `set`, it does not go through `invoke`. */
function setElement(this: DistributedSparseMatrix, i: number, j: number, value: number): unknown {
  sparse().set(this.state, 'setElement', i, j, value);
  return this;
}

for (const alias of Object.keys(SPARSE_ALIASES)) {
  function invokeAlias(this: DistributedSparseMatrix, ...args: unknown[]): unknown {
    return this.invoke(alias as never, ...(args as never));
  }
  const method = {
    value: alias === 'setElement' ? setElement : invokeAlias,
    writable: true,
    configurable: true,
  };
  Object.defineProperty(DistributedSparseMatrix.prototype, alias, method);
}

definePortable(DistributedSparseMatrix, 'data/distributed-sparse-matrix');
