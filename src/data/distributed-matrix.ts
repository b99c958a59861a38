import { definePortable } from '../serialize/functions/portable.js';
import { dense } from './dense-accessors.js';
import { DenseSkeletons } from './dense-skeletons.js';
import type {
  DefaultElementType,
  DeviceName,
  ElementArray,
  ElementTypeOf,
  ElementValue,
  FoldResults,
  ItemOf,
  MatrixOptions,
  MatrixPartition,
  Reduction,
} from './dense-types.js';
import type { DenseState } from './dense/dense-state.js';
import type { ElementType } from './element-types.js';

declare module './dense-accessors.js' {
  interface DenseClasses<T, K extends ElementType> {
    2: DistributedMatrix<T, K>;
  }
}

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
> extends DenseSkeletons<T, K, [i: number, j: number]> {
  private constructor(state: DenseState) {
    super(state);
  }

  static create(
    rows: number,
    cols: number,
    init: number | ((i: number, j: number) => number) | undefined,
    options: MatrixOptions<'float32'> & { device: DeviceName },
  ): DistributedMatrix<number, 'float32'>;
  /**
   * Makes a matrix. With a `device`, its type is float32.
   * @param rows The number of rows.
   * @param cols The number of columns.
   * @param init A function of the row and the column, or one value for all; zeros if left out.
   * @param options Where it lives, its type and its partitions.
   * @throws `SIZE_LIMIT`
   */
  static create<R extends ElementValue<K>, K extends ElementType = 'float64'>(
    rows: number,
    cols: number,
    init?: R | ((i: number, j: number) => R),
    options?: MatrixOptions<K>,
  ): DistributedMatrix<ElementValue<K, R>, K>;
  static create(rows: number, cols: number, init?: unknown, options: MatrixOptions = {}): unknown {
    return new DistributedMatrix(dense().create([rows, cols], init, options));
  }

  static from(
    rows: Iterable<Iterable<number> | ArrayLike<number>>,
    options: MatrixOptions<'float32'> & { device: DeviceName },
  ): DistributedMatrix<number, 'float32'>;
  /**
   * Makes a matrix with a copy of some rows. With a `device`, its type is float32.
   * @param rows Typed arrays keep their type, unless `options` give another.
   * @param options Where it lives, its type and its partitions.
   * @throws `SHAPE_MISMATCH` if the rows differ in length.
   */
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

  /**
   * Calls a function on each whole partition.
   * @param fn Changes the rows that it gets.
   */
  mapPartitionInPlace(
    fn: (
      rows: readonly ElementArray<T, K>[],
      partition: MatrixPartition<ElementArray<T, K>>,
    ) => unknown,
  ): this {
    dense().mapPartitionInPlace(this.state, fn);
    return this;
  }

  /**
   * Folds each row from left to right.
   * @param fn An associative function, or the name of a reduction.
   * @param identity What each fold starts from.
   */
  foldRows(fn: ((left: T, right: T) => T) | Reduction, identity?: T): Promise<FoldResults<T, K>> {
    return dense().fold(this.state, { skeleton: 'foldRows', fn, identity, along: 'rows' });
  }

  /**
   * Folds each column from top to bottom.
   * @param fn An associative function, or the name of a reduction.
   * @param identity What each fold starts from.
   */
  foldCols(fn: ((upper: T, lower: T) => T) | Reduction, identity?: T): Promise<FoldResults<T, K>> {
    return dense().fold(this.state, { skeleton: 'foldCols', fn, identity, along: 'cols' });
  }

  /**
   * Moves every element.
   * @param fn Gives the new row and column. It must be a bijection.
   */
  permute(fn: (i: number, j: number) => readonly [number, number]): this {
    dense().permute(this.state, fn);
    return this;
  }

  /**
   * Moves every partition, given its row and column in the grid.
   * @param newRow Gives its new row.
   * @param newCol Gives its new column.
   * @throws `INVALID_ARGUMENT` for no bijection; `SHAPE_MISMATCH` if they would form no rectangle.
   */
  permutePartition(
    newRow: (i: number, j: number) => number,
    newCol: (i: number, j: number) => number,
  ): this {
    dense().planPermutePartition(this.state, [newRow, newCol])();
    return this;
  }

  /**
   * Rotates the partitions in each row of the grid.
   * @param steps How far to the right, or a function that gives that for each row.
   */
  rotateRows(steps: number | ((gridRow: number) => number)): this {
    dense().rotate(this.state, 'rotateRows', steps);
    return this;
  }

  /**
   * Rotates the partitions in each column of the grid.
   * @param steps How far down, or a function that gives that for each column.
   */
  rotateCols(steps: number | ((gridCol: number) => number)): this {
    dense().rotate(this.state, 'rotateCols', steps);
    return this;
  }

  /**
   * Replaces every row by one of them.
   * @param i Its index.
   * @throws `INDEX_OUT_OF_RANGE`
   */
  broadcastRow(i: number): this {
    dense().broadcastLine(this.state, 'Row', i);
    return this;
  }

  /**
   * Replaces every column by one of them.
   * @param j Its index.
   * @throws `INDEX_OUT_OF_RANGE`
   */
  broadcastCol(j: number): this {
    dense().broadcastLine(this.state, 'Col', j);
    return this;
  }

  /**
   * A new matrix with the same elements.
   * @param options Its name, and its partitions if they are to differ.
   */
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

  /**
   * Local view: one element.
   * @param i Its row within the partition.
   * @param j Its global column.
   * @throws `NOT_LOCAL`, `INDEX_OUT_OF_RANGE`
   */
  getLocalGlobal(i: number, j: number): T {
    return this.local('getLocalGlobal', [i, j]);
  }

  /**
   * Local view: one element.
   * @param i Its global row.
   * @param j Its column within the partition.
   * @throws `NOT_LOCAL`, `INDEX_OUT_OF_RANGE`
   */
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
