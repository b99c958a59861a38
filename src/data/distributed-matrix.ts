import { definePortable } from '../serialize/functions/portable.js';
import { dense, DenseStructure } from './dense-structure.js';
import type { DenseState } from './dense/dense-state.js';
import type { ElementType } from './element-types.js';
import type {
  MatrixOptions,
  MatrixPartition,
  Reduction,
  DefaultElementType,
  DeviceName,
  ElementValue,
  ElementArray,
  ItemOf,
  ResultOptions,
  StencilOptions,
  ElementTypeOf,
} from './dense-types.js';

/** One result for each row or column. */
type FoldResults<T, K> = K extends 'object' | `big${string}` ? T[] : Float64Array;

/**
 * A matrix that is cut into a grid of partitions, on which skeletons work in parallel.
 *
 * @example
 * const m = DistributedMatrix.create(2, 3, (i, j) => i + j, { grid: [1, 2] });
 * await m.foldRows((x, y) => x + y); // Float64Array [3, 6]
 */
export class DistributedMatrix<
  T = number,
  K extends ElementType = DefaultElementType<T>,
> extends DenseStructure<T, K, [i: number, j: number]> {
  private constructor(state: DenseState) {
    super(state);
  }

  /** A matrix of float32 on a device: `init(i, j)`, or the value `init`, or zeros. */
  static create(
    rows: number,
    cols: number,
    init: number | ((i: number, j: number) => number) | undefined,
    options: MatrixOptions<'float32'> & { device: DeviceName },
  ): DistributedMatrix<number, 'float32'>;
  /** A matrix whose elements are `init(i, j)`, or the value `init`, or zeros. */
  static create<R extends ElementValue<K>, K extends ElementType = 'float64'>(
    rows: number,
    cols: number,
    init?: R | ((i: number, j: number) => R),
    options?: MatrixOptions<K>,
  ): DistributedMatrix<ElementValue<K, R>, K>;
  static create(rows: number, cols: number, init?: unknown, options: MatrixOptions = {}): unknown {
    return new DistributedMatrix(dense().create([rows, cols], init, options));
  }

  /** A matrix of float32 on a device, with a copy of `rows`. */
  static from(
    rows: Iterable<Iterable<number> | ArrayLike<number>>,
    options: MatrixOptions<'float32'> & { device: DeviceName },
  ): DistributedMatrix<number, 'float32'>;
  /** A matrix with a copy of `rows`. Typed arrays keep their type, unless another is given. */
  static from<
    Row extends Iterable<unknown> | ArrayLike<unknown>,
    K extends ElementType = ElementTypeOf<Row>,
  >(
    rows: Iterable<Row>,
    options?: MatrixOptions<K>,
  ): DistributedMatrix<ElementValue<K, ItemOf<Row>>, K>;
  static from(rows: unknown, options: MatrixOptions = {}): unknown {
    return new DistributedMatrix(dense().from(2, rows, options));
  }

  /** @internal */
  static unpack(data: never, captured: boolean): object {
    return new DistributedMatrix(dense().unpack(data, captured));
  }

  /** A new matrix of what `fn` makes of each element. */
  map<R extends ElementValue<L>, L extends ElementType = K>(
    fn: (value: T) => R,
    options?: ResultOptions<L>,
  ): DistributedMatrix<ElementValue<L, R>, L> {
    return this.elementwise('map', [], fn, options);
  }

  /** Like `map`; `fn` gets the element's global index first. */
  mapIndex<R extends ElementValue<L>, L extends ElementType = K>(
    fn: (i: number, j: number, value: T) => R,
    options?: ResultOptions<L>,
  ): DistributedMatrix<ElementValue<L, R>, L> {
    return this.elementwise('mapIndex', [], fn, options);
  }

  /** Like `map`; `fn` gets the element's index within its partition first. */
  mapLocalIndex<R extends ElementValue<L>, L extends ElementType = K>(
    fn: (i: number, j: number, value: T) => R,
    options?: ResultOptions<L>,
  ): DistributedMatrix<ElementValue<L, R>, L> {
    return this.elementwise('mapLocalIndex', [], fn, options);
  }

  /** A new matrix of what `fn` makes of each element and of the one at its index in `other`. */
  zipWith<U, M extends ElementType, R extends ElementValue<L>, L extends ElementType = K>(
    other: DistributedMatrix<U, M>,
    fn: (value: T, other: U) => R,
    options?: ResultOptions<L>,
  ): DistributedMatrix<ElementValue<L, R>, L> {
    return this.elementwise('zipWith', [other], fn, options);
  }

  /** Like `zipWith`; `fn` gets the global index first. */
  zipWithIndex<U, M extends ElementType, R extends ElementValue<L>, L extends ElementType = K>(
    other: DistributedMatrix<U, M>,
    fn: (i: number, j: number, value: T, other: U) => R,
    options?: ResultOptions<L>,
  ): DistributedMatrix<ElementValue<L, R>, L> {
    return this.elementwise('zipWithIndex', [other], fn, options);
  }

  /** Like `zipWith`, and the result replaces this matrix's elements. */
  zipWithInPlace<U, M extends ElementType>(
    other: DistributedMatrix<U, M>,
    fn: (value: T, other: U) => T,
  ): this {
    return this.elementwise('zipWithInPlace', [other], fn);
  }

  /** Like `zipWithInPlace`; `fn` gets the global index first. */
  zipWithIndexInPlace<U, M extends ElementType>(
    other: DistributedMatrix<U, M>,
    fn: (i: number, j: number, value: T, other: U) => T,
  ): this {
    return this.elementwise('zipWithIndexInPlace', [other], fn);
  }

  /** A new matrix of what `fn` makes of each element's neighbours, which `at` gives by offset. */
  mapStencil<R extends ElementValue<L>, L extends ElementType = K>(
    fn: (at: (down: number, right: number) => T, i: number, j: number) => R,
    options?: StencilOptions<T> & ResultOptions<L>,
  ): DistributedMatrix<ElementValue<L, R>, L> {
    return this.wrap(dense().mapStencil(this.state, 'mapStencil', fn, options));
  }

  /** Calls `fn` on the rows of each partition, which it changes. */
  mapPartitionInPlace(
    fn: (
      rows: readonly ElementArray<T, K>[],
      partition: MatrixPartition<ElementArray<T, K>>,
    ) => unknown,
  ): this {
    dense().mapPartitionInPlace(this.state, fn);
    return this;
  }

  /** Folds each row from left to right. */
  foldRows(fn: ((left: T, right: T) => T) | Reduction, identity?: T): Promise<FoldResults<T, K>> {
    const request = { skeleton: 'foldRows', fn, identity, along: 'rows' } as const;
    return dense().fold(this.state, request) as Promise<never>;
  }

  /** Folds each column from top to bottom. */
  foldCols(fn: ((upper: T, lower: T) => T) | Reduction, identity?: T): Promise<FoldResults<T, K>> {
    const request = { skeleton: 'foldCols', fn, identity, along: 'cols' } as const;
    return dense().fold(this.state, request) as Promise<never>;
  }

  /** Moves each element to the row and column that `fn` gives, which must be a bijection. */
  permute(fn: (i: number, j: number) => readonly [number, number]): this {
    dense().permute(this.state, fn);
    return this;
  }

  /** Moves the partition at `(i, j)` of the grid to `(newRow(i, j), newCol(i, j))`. */
  permutePartition(
    newRow: (i: number, j: number) => number,
    newCol: (i: number, j: number) => number,
  ): this {
    dense().planPermutePartition(this.state, 'permutePartition', [newRow, newCol])();
    return this;
  }

  /** Rotates the partitions in each row of the grid to the right; if negative, to the left. */
  rotateRows(steps: number | ((gridRow: number) => number)): this {
    dense().rotate(this.state, 'rotateRows', steps);
    return this;
  }

  /** Rotates the partitions in each column of the grid down; if negative, up. */
  rotateCols(steps: number | ((gridCol: number) => number)): this {
    dense().rotate(this.state, 'rotateCols', steps);
    return this;
  }

  /** Replaces every row by row `i`. */
  broadcastRow(i: number): this {
    dense().broadcastLine(this.state, 'Row', i);
    return this;
  }

  /** Replaces every column by column `j`. */
  broadcastCol(j: number): this {
    dense().broadcastLine(this.state, 'Col', j);
    return this;
  }

  /** Copies the elements into `target`, which has the same shape and any distribution, and gives that. */
  gatherInto(target: DistributedMatrix<T, K>): DistributedMatrix<T, K> {
    dense().gatherInto(this.state, target);
    return target;
  }

  /** A copy of all the rows on the caller's thread; or `gatherInto(target)`, run at once. */
  gather(): Promise<ElementArray<T, K>[]>;
  gather(target: DistributedMatrix<T, K>): Promise<DistributedMatrix<T, K>>;
  gather(target?: DistributedMatrix<T, K>): Promise<unknown> {
    return dense().gather(this.state, target);
  }

  /** A new matrix with the same elements, cut in the same way unless `options` say otherwise. */
  copy(
    options: Pick<MatrixOptions, 'grid' | 'partitions' | 'distribution' | 'name'> = {},
  ): DistributedMatrix<T, K> {
    return this.wrap(dense().copy(this.state, options));
  }

  /** The number of rows. */
  getRows(): number {
    return this.state.layout.rows;
  }

  /** The number of columns. */
  getCols(): number {
    return this.state.layout.cols;
  }

  /** The number of partitions in a row of the grid. */
  getBlocksInRow(): number {
    return this.state.layout.gridCols;
  }

  /** The number of partitions in a column of the grid. */
  getBlocksInCol(): number {
    return this.state.layout.gridRows;
  }

  /** Local view: the element at a local row and a global column. */
  getLocalGlobal(i: number, j: number): T {
    return this.local('getLocalGlobal', [i, j]);
  }

  /** Local view: the element at a global row and a local column. */
  getGlobalLocal(i: number, j: number): T {
    return this.local('getGlobalLocal', [i, j]);
  }

  /** Local view: the global index of the partition's first row. */
  getFirstRow(): number {
    return this.local('getFirstRow');
  }

  /** Local view: the global index of the partition's first column. */
  getFirstCol(): number {
    return this.local('getFirstCol');
  }

  /** Local view: the number of rows in the partition. */
  getLocalRows(): number {
    return this.local('getLocalRows');
  }

  /** Local view: the number of columns in the partition. */
  getLocalCols(): number {
    return this.local('getLocalCols');
  }
}

definePortable(DistributedMatrix, 'data/distributed-matrix');
