// The types in the signatures of a sparse matrix.
import type { ElementArray, ResultOptions } from './dense-types.js';
import type { DistributedArray } from './distributed-array.js';
import type { ElementType } from './element-types.js';
import type { StructureOptions } from './structure-options.js';

/** The element types of a sparse matrix, such as `'float64'`: those whose elements are numbers. */
export type SparseElementType = Exclude<ElementType, 'object' | `big${string}`>;

/** A typed array of numbers, as a sparse matrix gives its rows and columns. */
export type NumberArray = ElementArray<number, SparseElementType>;

/** A vector that a sparse matrix can multiply, or write a product to. */
export type DenseVector = number[] | NumberArray | DistributedArray<number, ElementType>;

/** The type and the name of a sparse matrix that a skeleton makes. */
export type SparseResultOptions = ResultOptions<SparseElementType>;

/** The number of rows and columns of a submatrix. */
export type SubmatrixSize = { readonly height: number; readonly width: number };

/**
 * A way to store where the elements of one submatrix are. The matrix keeps one value for each
 * position that `expand` visits. Rows and columns count from the submatrix's own corner.
 *
 * @example
 * const offsets: SparseCompression = {
 *   compress: (rows, cols, { width }) => rows.map((row, k) => row * width + cols[k]),
 *   expand: (index, visit, { width }) => index.forEach((at) => visit(Math.floor(at / width), at % width)),
 * };
 */
export interface SparseCompression {
  /**
   * Encodes the positions of the non-zero elements as 32-bit integers.
   * @param rows The row of each element, in row-major order.
   * @param cols The column of each element.
   * @param size The size of the submatrix.
   */
  compress(rows: Int32Array, cols: Int32Array, size: SubmatrixSize): ArrayLike<number>;
  /**
   * Visits each of those positions once, in a fixed order. It may visit others too.
   * @param index What `compress` gave.
   * @param visit Is to be called with each position.
   * @param size The size of the submatrix.
   */
  expand(index: Int32Array, visit: (row: number, col: number) => void, size: SubmatrixSize): void;
}

/**
 * Gives the partition that stores a submatrix. Submatrices are numbered row by row from 0, in a
 * grid of `down` by `across`.
 *
 * @example
 * const checkers: SparseDistribution = (id, { across, partitions }) =>
 *   (Math.floor(id / across) + (id % across)) % partitions;
 */
export type SparseDistribution = (
  submatrix: number,
  grid: { readonly down: number; readonly across: number; readonly partitions: number },
) => number;

/**
 * The settings of a `DistributedSparseMatrix`. None but `type` changes what its elements are.
 *
 * @example
 * DistributedSparseMatrix.create(1000, 1000, { compression: 'bsr', block: [4, 4], distribution: 'row' });
 */
export interface SparseMatrixOptions extends StructureOptions {
  /** `'float64'` by default. */
  type?: SparseElementType;
  /** The rows and columns of a submatrix, or one number for both. Bands of whole rows by default. */
  block?: number | readonly [rows: number, cols: number];
  /** `'crs'` by default. */
  compression?: 'crs' | 'bsr' | SparseCompression;
  /** `'round-robin'` by default. */
  distribution?: 'round-robin' | 'block' | 'row' | 'column' | SparseDistribution;
  /** How many partitions share the submatrices; one for each thread by default. */
  partitions?: number;
}

/**
 * The form of the file that `toMatrixMarket` writes.
 *
 * @example
 * await matrix.toMatrixMarket('graph.mtx.gz', { field: 'pattern', symmetry: 'symmetric' });
 */
export interface MatrixMarketOptions {
  /** `'coordinate'` by default. */
  format?: 'coordinate' | 'array';
  /** `'real'` by default, and `'integer'` for a matrix of an integer type. */
  field?: 'real' | 'integer' | 'pattern';
  /** `'general'` by default. The others write one triangle, if the matrix has that symmetry. */
  symmetry?: 'general' | 'symmetric' | 'skew-symmetric';
  /** Text for the comment lines under the banner. */
  comment?: string;
}
