// The types in the signatures of arrays and matrices.
import type { ElementType, TYPED_ARRAYS } from './element-types.js';
import type { StructureOptions } from './structure-options.js';

/** What a structure of type `K` holds, when a function gives it values of type `R`. */
export type ElementValue<K extends ElementType, R = unknown> = K extends 'object'
  ? R
  : K extends `big${string}`
    ? bigint
    : number;

/** The type that holds values of `T` unless another is chosen. */
export type DefaultElementType<T> = [T] extends [number] ? 'float64' : 'object';

/** Consecutive elements: a typed array, or for `'object'` an ordinary one. */
export type ElementArray<T, K extends ElementType> = K extends keyof typeof TYPED_ARRAYS
  ? (typeof TYPED_ARRAYS)[K]['prototype']
  : T[];

/** The element type of a structure that is made from the list `L`. */
export type ElementTypeOf<L> = L extends ArrayBufferView
  ? {
      [K in keyof typeof TYPED_ARRAYS]: L extends (typeof TYPED_ARRAYS)[K]['prototype'] ? K : never;
    }[keyof typeof TYPED_ARRAYS]
  : DefaultElementType<ItemOf<L>>;

/** The type of the items of the list `L`. */
export type ItemOf<L> = L extends Iterable<infer T> ? T : L extends ArrayLike<infer T> ? T : never;

/** What `foldRows` and `foldCols` give: one result for each row or column. */
export type FoldResults<T, K> = K extends 'object' | `big${string}` ? T[] : Float64Array;

/**
 * The operations that `reduce` and `mapReduce` know by name.
 *
 * @example
 * await DistributedArray.from([3, 1, 2]).reduce('min'); // 1
 */
export type Reduction = 'plus' | 'multiply' | 'min' | 'max';

/**
 * Settings of a structure that a skeleton makes.
 *
 * @example
 * numbers.map((x) => x.toFixed(2), { type: 'object', name: 'labels' });
 */
export interface ResultOptions<K extends ElementType = ElementType> {
  /** The type of its elements; that of the source by default. */
  type?: K;
  /** What `explain()` and errors call it. */
  name?: string;
}

/**
 * The devices that can hold an array or a matrix.
 *
 * @example
 * await DistributedArray.create(1000, (i) => i, { device: 'wasm' }).reduce('max'); // 999
 */
export type DeviceName = 'webgpu' | 'wasm';

/**
 * Settings of a `DistributedArray`.
 *
 * @example
 * DistributedArray.create(1000, (i) => i, { type: 'int32', partitions: 4 });
 */
export interface ArrayOptions<K extends ElementType = ElementType> extends StructureOptions {
  /** The type of its elements; `'float64'` by default, and always `'float32'` on a device. */
  type?: K;
  /** How many blocks it is cut into; one for each thread by default. */
  partitions?: number;
  /** `'block'` by default. With `'copy'` it is one partition, which is local to every worker. */
  distribution?: 'block' | 'copy';
  /** Keeps the elements on this device, and runs maps, zips, stencils and folds there. */
  device?: DeviceName;
}

/**
 * Settings of a `DistributedMatrix`. With no `grid`, its partitions are bands of whole rows.
 *
 * @example
 * DistributedMatrix.create(100, 100, 0, { grid: [2, 2] });
 */
export interface MatrixOptions<K extends ElementType = ElementType> extends ArrayOptions<K> {
  /** How many partitions there are down and across. */
  grid?: readonly [rows: number, cols: number];
}

/**
 * How far a stencil reaches, and what it finds past the edges.
 *
 * @example
 * heat.mapStencil((at) => (at(-1) + at(1)) / 2, { radius: 1, border: 'wrap' });
 */
export interface StencilOptions<T = number> {
  /** The largest offset along each axis; 1 by default. */
  radius?: number;
  /** The edge's element (default), the far side, the reflection about the edge, or `fill`. */
  border?: 'clamp' | 'wrap' | 'mirror' | 'constant';
  /** What lies past a `'constant'` border, which it implies; 0 by default. */
  fill?: T;
}

/**
 * Where a partition lies in its array.
 *
 * @example
 * a.mapPartitionInPlace((values, { index }) => values.fill(index));
 */
export interface ArrayPartition {
  readonly index: number;
  /** The global index of its first element. */
  readonly first: number;
  readonly size: number;
}

/**
 * Where a partition lies in its matrix.
 *
 * @example
 * m.mapPartitionInPlace((rows, { firstRow }) => rows.forEach((row, i) => row.fill(firstRow + i)));
 */
export interface MatrixPartition<Values = Float64Array> {
  readonly gridRow: number;
  readonly gridCol: number;
  readonly firstRow: number;
  readonly firstCol: number;
  readonly rows: number;
  readonly cols: number;
  /** The same elements as one array, row after row. */
  readonly values: Values;
}
