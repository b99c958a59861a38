import { loadModule } from '../modules.js';
import { definePortable } from '../serialize/functions/portable.js';
import type { DistributedArray } from './distributed-array.js';
import type { ElementType } from './element-types.js';
import type { ElementArray, ResultOptions } from './dense-types.js';
import type { SparseState } from './sparse/sparse-state.js';
import type { SparseEntries } from './sparse/entry-lists.js';
import type {
  MatrixMarketOptions,
  SparseElementType,
  SparseMatrixOptions,
} from './sparse-types.js';
import { sparse, SparseStructure } from './sparse-structure.js';

type Result = ResultOptions<SparseElementType>;
type Line = ElementArray<number, SparseElementType>;
type Vector = number[] | Line | DistributedArray<number, ElementType>;
type Section = [] | [row: number, col: number, rows: number, cols: number];
type Changes = Omit<SparseMatrixOptions, 'runtime'>;

const files = (): typeof import('./sparse/operations/matrix-market-io.js') =>
  loadModule('data/sparse/operations/matrix-market-io');

/**
 * A matrix of numbers that stores, and applies functions to, only the elements that are not 0.
 *
 * @example
 * const a = DistributedSparseMatrix.from([[1, 0], [2, 3]]);
 * await a.mapInPlace((x) => 10 * x).multiply([1, 1]); // Float64Array [10, 50]
 */
export class DistributedSparseMatrix extends SparseStructure {
  private constructor(state: SparseState) {
    super(state);
  }

  /** A matrix of zeros, or of `init(i, j)` for every position. */
  static create(rows: number, cols: number, options?: SparseMatrixOptions): DistributedSparseMatrix;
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

  /** A matrix with the elements of an array of rows. */
  static from(
    rows: readonly ArrayLike<number>[],
    options: SparseMatrixOptions = {},
  ): DistributedSparseMatrix {
    return new DistributedSparseMatrix(sparse().fromRows(rows, options));
  }

  /** A matrix with the given elements, in any order. Those at one position are added up. */
  static fromEntries(
    rows: number,
    cols: number,
    entries: Iterable<ArrayLike<number>> | Record<keyof SparseEntries, ArrayLike<number>>,
    options: SparseMatrixOptions = {},
  ): DistributedSparseMatrix {
    return new DistributedSparseMatrix(sparse().fromEntries(rows, cols, entries, options));
  }

  /** Reads a Matrix Market file, gzipped or not, from a path, a file URL, its bytes or a stream. */
  static async fromMatrixMarket(
    source: string | URL | Uint8Array | AsyncIterable<Uint8Array | string>,
    options: SparseMatrixOptions = {},
  ): Promise<DistributedSparseMatrix> {
    return new DistributedSparseMatrix(await files().read(source, options));
  }

  /** @internal */
  static unpack(data: never, captured: boolean): object {
    return new DistributedSparseMatrix(sparse().unpack(data, captured));
  }

  /** A new matrix of what `fn` makes of each non-zero element. */
  map(fn: (value: number) => number, options?: Result): DistributedSparseMatrix {
    return this.elementwise('map', fn, options);
  }

  /** Like `map`; `fn` gets the element's row and column first. */
  mapIndex(
    fn: (i: number, j: number, value: number) => number,
    options?: Result,
  ): DistributedSparseMatrix {
    return this.elementwise('mapIndex', fn, options);
  }

  /** Replaces each non-zero element by what `fn` makes of it. */
  mapInPlace(fn: (value: number) => number): this {
    return this.elementwise('mapInPlace', fn);
  }

  /** Like `mapInPlace`; `fn` gets the element's row and column first. */
  mapIndexInPlace(fn: (i: number, j: number, value: number) => number): this {
    return this.elementwise('mapIndexInPlace', fn);
  }

  /** A new matrix of what `fn` makes of the elements of two, wherever either is not 0. */
  zip(
    other: DistributedSparseMatrix,
    fn: (value: number, other: number) => number,
    options?: Result,
  ): DistributedSparseMatrix {
    return this.elementwise('zip', fn, options, other);
  }

  /** Like `zip`; `fn` gets the row and the column first. */
  zipIndex(
    other: DistributedSparseMatrix,
    fn: (i: number, j: number, value: number, other: number) => number,
    options?: Result,
  ): DistributedSparseMatrix {
    return this.elementwise('zipIndex', fn, options, other);
  }

  /** Like `zip`, and the result replaces this matrix's elements. */
  zipInPlace(other: DistributedSparseMatrix, fn: (value: number, other: number) => number): this {
    return this.elementwise('zipInPlace', fn, undefined, other);
  }

  /** Like `zipInPlace`; `fn` gets the row and the column first. */
  zipIndexInPlace(
    other: DistributedSparseMatrix,
    fn: (i: number, j: number, value: number, other: number) => number,
  ): this {
    return this.elementwise('zipIndexInPlace', fn, undefined, other);
  }

  /**
   * Combines the non-zero elements, row by row, with an associative `fn`. If there are none, gives
   * `identity` or 0. `commutative` frees the order, which is faster where partitions share rows.
   */
  fold(
    fn: (left: number, right: number) => number,
    identity?: number,
    options: { commutative?: boolean } = {},
  ): Promise<number> {
    return sparse().foldValues(this.state, fn, identity, options) as Promise<number>;
  }

  /**
   * Takes each non-zero element and its position into a result, row by row, from `initial` or 0.
   * With `combine`, which joins two results and has `initial` as its identity, it runs in parallel.
   */
  foldIndex(fn: (i: number, j: number, result: number, value: number) => number): Promise<number>;
  foldIndex<R>(
    fn: (i: number, j: number, result: R, value: number) => R,
    initial: R,
    combine?: (left: R, right: R) => R,
  ): Promise<R>;
  foldIndex(fn: unknown, initial: unknown = 0, combine?: unknown): Promise<unknown> {
    return sparse().foldIndex(this.state, fn, initial, combine);
  }

  /** The product with the vector `x`, in a new `Float64Array` or in `into`, which may be `x`. */
  multiply(x: readonly number[] | Vector): Promise<Float64Array>;
  multiply<Into extends Vector>(x: readonly number[] | Vector, into: Into): Promise<Into>;
  multiply(x: unknown, into?: unknown): Promise<unknown> {
    return sparse().multiply(this.state, x, into);
  }

  /** A row with its zeros, in a new typed array or at the start of `into`. */
  getRow<Into extends number[] | Line = Line>(i: number, into?: Into): Promise<Into> {
    return sparse().line(this.state, 'row', i, into) as Promise<Into>;
  }

  /** A column with its zeros, in a new typed array or at the start of `into`. */
  getColumn<Into extends number[] | Line = Line>(j: number, into?: Into): Promise<Into> {
    return sparse().line(this.state, 'column', j, into) as Promise<Into>;
  }

  /** Shifts one row cyclically to the right, or to the left if `steps` is negative. */
  rotateRow(i: number, steps: number): this {
    sparse().rotateOne(this.state, 'row', i, steps);
    return this;
  }

  /** Shifts one column cyclically down, or up if `steps` is negative. */
  rotateColumn(j: number, steps: number): this {
    sparse().rotateOne(this.state, 'column', j, steps);
    return this;
  }

  /** Shifts every row as `rotateRow` does, by `steps` or by `steps(i)`. */
  rotateRows(steps: number | ((i: number) => number)): this {
    sparse().rotateAll('rotateRows', this.state, 'row', steps);
    return this;
  }

  /** Shifts every column as `rotateColumn` does, by `steps` or by `steps(j)`. */
  rotateColumns(steps: number | ((j: number) => number)): this {
    sparse().rotateAll('rotateColumns', this.state, 'column', steps);
    return this;
  }

  /** Sets an element; 0 removes it. */
  setElement(i: number, j: number, value: number): this {
    sparse().setElement('setElement', this.state, i, j, value);
    return this;
  }

  /** An element, wherever it lies. */
  async getElement(i: number, j: number): Promise<number> {
    return this.state.queue.evaluate(sparse().element('getElement', this.state, i, j));
  }

  /** `setElement`, under the name that it has for the other structures. */
  set(i: number, j: number, value: number): this {
    return this.setElement(i, j, value);
  }

  /** `getElement`, under the name that it has for the other structures. */
  at(i: number, j: number): Promise<number> {
    return this.getElement(i, j);
  }

  /** A new matrix with the same elements, and the same settings unless `options` say otherwise. */
  copy(options: Changes = {}): DistributedSparseMatrix {
    return new DistributedSparseMatrix(sparse().rearranged('copy', this.state, options));
  }

  /** A new matrix whose rows are the columns of this one. */
  transpose(options: Changes = {}): DistributedSparseMatrix {
    return new DistributedSparseMatrix(sparse().rearranged('transpose', this.state, options));
  }

  /** The non-zero elements with their positions, row by row. */
  async entries(): Promise<SparseEntries> {
    return this.state.queue.evaluate(sparse().entries('entries', this.state));
  }

  /** All the rows, with their zeros. */
  gather(): Promise<Line[]> {
    return sparse().gather('gather', this.state) as Promise<Line[]>;
  }

  /** Writes a Matrix Market file, gzipped if its name ends in `.gz`. */
  toMatrixMarket(path: string | URL, options: MatrixMarketOptions = {}): Promise<void> {
    return files().write(this.state, path, options);
  }

  /** Prints the matrix or a section of it, each row in square brackets, and gives that text. */
  show(...section: Section): Promise<string> {
    return sparse().show('show', this.state, section);
  }

  /** `show`, under Muesli's name. */
  print(...section: Section): Promise<string> {
    return sparse().show('print', this.state, section);
  }

  /** Sets the number of decimals that `show` and `print` give. */
  setPrecision(decimals: number): this {
    sparse().setPrecision(this.state, decimals);
    return this;
  }

  /** The number of non-zero elements. */
  getElementCount(): Promise<number> {
    return sparse().count('getElementCount', this.state);
  }

  /** The number of non-zero elements in a row. */
  getElementCountInRow(i: number): Promise<number> {
    return sparse().countIn(this.state, 'row', i);
  }

  /** The number of non-zero elements in a column. */
  getElementCountInColumn(j: number): Promise<number> {
    return sparse().countIn(this.state, 'column', j);
  }

  /** The share of the elements that are not 0, from 0 to 1. */
  async getFillRate(): Promise<number> {
    const count = await sparse().count('getFillRate', this.state);
    return count && count / (this.getRowCount() * this.getColumnCount());
  }

  /** @internal */
  pack(): unknown {
    return sparse().pack(this.state);
  }

  /** @internal */
  private elementwise(skeleton: string, fn: unknown, options?: Result, other?: unknown): never {
    const made = sparse().elementwise(skeleton, this.state, fn, options, other);
    return (made === this.state ? this : new DistributedSparseMatrix(made)) as never;
  }
}

definePortable(DistributedSparseMatrix, 'data/distributed-sparse-matrix');
