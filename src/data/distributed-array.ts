import { definePortable } from '../serialize/functions/portable.js';
import { dense, DenseStructure } from './dense-structure.js';
import type { DenseState } from './dense/dense-state.js';
import type { ElementType } from './element-types.js';
import type {
  ArrayOptions,
  ArrayPartition,
  DefaultElementType,
  DeviceName,
  ElementValue,
  ElementArray,
  ItemOf,
  ResultOptions,
  StencilOptions,
  ElementTypeOf,
} from './dense-types.js';

/**
 * An array that is cut into partitions, on which skeletons work in parallel.
 *
 * @example
 * const a = DistributedArray.create(4, (i) => i);
 * await a.mapInPlace((x) => x * x).fold((x, y) => x + y); // 14
 */
export class DistributedArray<
  T = number,
  K extends ElementType = DefaultElementType<T>,
> extends DenseStructure<T, K, [i: number]> {
  private constructor(state: DenseState) {
    super(state);
  }

  /** An array of float32 on a device: `init(i)` for each index, or the value `init`, or zeros. */
  static create(
    size: number,
    init: number | ((i: number) => number) | undefined,
    options: ArrayOptions<'float32'> & { device: DeviceName },
  ): DistributedArray<number, 'float32'>;
  /** An array of `size` elements: `init(i)` for each index, or the value `init`, or zeros. */
  static create<R extends ElementValue<K>, K extends ElementType = 'float64'>(
    size: number,
    init?: R | ((i: number) => R),
    options?: ArrayOptions<K>,
  ): DistributedArray<ElementValue<K, R>, K>;
  static create(size: number, init?: unknown, options: ArrayOptions = {}): unknown {
    return new DistributedArray(dense().create([size], init, options));
  }

  /** An array of float32 on a device, with a copy of `values`. */
  static from(
    values: Iterable<number> | ArrayLike<number>,
    options: ArrayOptions<'float32'> & { device: DeviceName },
  ): DistributedArray<number, 'float32'>;
  /** An array with a copy of `values`. A typed array keeps its type, unless another is given. */
  static from<
    List extends Iterable<unknown> | ArrayLike<unknown>,
    K extends ElementType = ElementTypeOf<List>,
  >(values: List, options?: ArrayOptions<K>): DistributedArray<ElementValue<K, ItemOf<List>>, K>;
  static from(values: unknown, options: ArrayOptions = {}): unknown {
    return new DistributedArray(dense().from(1, values, options));
  }

  /** @internal */
  static unpack(data: never, captured: boolean): object {
    return new DistributedArray(dense().unpack(data, captured));
  }

  /** A new array of what `fn` makes of each element. */
  map<R extends ElementValue<L>, L extends ElementType = K>(
    fn: (value: T) => R,
    options?: ResultOptions<L>,
  ): DistributedArray<ElementValue<L, R>, L> {
    return this.elementwise('map', [], fn, options);
  }

  /** Like `map`; `fn` gets the element's global index first. */
  mapIndex<R extends ElementValue<L>, L extends ElementType = K>(
    fn: (i: number, value: T) => R,
    options?: ResultOptions<L>,
  ): DistributedArray<ElementValue<L, R>, L> {
    return this.elementwise('mapIndex', [], fn, options);
  }

  /** Like `map`; `fn` gets the element's index within its partition first. */
  mapLocalIndex<R extends ElementValue<L>, L extends ElementType = K>(
    fn: (i: number, value: T) => R,
    options?: ResultOptions<L>,
  ): DistributedArray<ElementValue<L, R>, L> {
    return this.elementwise('mapLocalIndex', [], fn, options);
  }

  /** A new array of what `fn` makes of each element and of the one at its index in `other`. */
  zipWith<U, M extends ElementType, R extends ElementValue<L>, L extends ElementType = K>(
    other: DistributedArray<U, M>,
    fn: (value: T, other: U) => R,
    options?: ResultOptions<L>,
  ): DistributedArray<ElementValue<L, R>, L> {
    return this.elementwise('zipWith', [other], fn, options);
  }

  /** Like `zipWith`; `fn` gets the global index first. */
  zipWithIndex<U, M extends ElementType, R extends ElementValue<L>, L extends ElementType = K>(
    other: DistributedArray<U, M>,
    fn: (i: number, value: T, other: U) => R,
    options?: ResultOptions<L>,
  ): DistributedArray<ElementValue<L, R>, L> {
    return this.elementwise('zipWithIndex', [other], fn, options);
  }

  /** Like `zipWith`, and the result replaces this array's elements. */
  zipWithInPlace<U, M extends ElementType>(
    other: DistributedArray<U, M>,
    fn: (value: T, other: U) => T,
  ): this {
    return this.elementwise('zipWithInPlace', [other], fn);
  }

  /** Like `zipWithInPlace`; `fn` gets the global index first. */
  zipWithIndexInPlace<U, M extends ElementType>(
    other: DistributedArray<U, M>,
    fn: (i: number, value: T, other: U) => T,
  ): this {
    return this.elementwise('zipWithIndexInPlace', [other], fn);
  }

  /** A new array of what `fn` makes of each element's neighbours, which `at` gives by offset. */
  mapStencil<R extends ElementValue<L>, L extends ElementType = K>(
    fn: (at: (offset: number) => T, i: number) => R,
    options?: StencilOptions<T> & ResultOptions<L>,
  ): DistributedArray<ElementValue<L, R>, L> {
    return this.wrap(dense().mapStencil(this.state, 'mapStencil', fn, options));
  }

  /** Calls `fn` on each partition, which it changes. If it returns another array, that is copied in. */
  mapPartitionInPlace(
    fn: (values: ElementArray<T, K>, partition: ArrayPartition) => unknown,
  ): this {
    dense().mapPartitionInPlace(this.state, fn);
    return this;
  }

  /** Moves the element at each index `i` to `fn(i)`, which must be a bijection. */
  permute(fn: (i: number) => number): this {
    dense().permute(this.state, fn);
    return this;
  }

  /** Moves each partition `p`, with its size, to `fn(p)`, which must be a bijection. */
  permutePartition(fn: (partition: number) => number): this {
    dense().planPermutePartition(this.state, 'permutePartition', [fn])();
    return this;
  }

  /** `mapIndexInPlace(map)` and then `permutePartition(fn)`. */
  mapIndexInPlacePermutePartition(
    map: (i: number, value: T) => T,
    fn: (partition: number) => number,
  ): this {
    this.state.checkUsable('mapIndexInPlacePermutePartition');
    const move = dense().planPermutePartition(this.state, 'permutePartition', [fn]);
    this.mapIndexInPlace(map);
    move();
    return this;
  }

  /** Copies the elements into `target`, which has the same shape and any distribution, and gives that. */
  gatherInto(target: DistributedArray<T, K>): DistributedArray<T, K> {
    dense().gatherInto(this.state, target);
    return target;
  }

  /** A copy of all the elements on the caller's thread; or `gatherInto(target)`, run at once. */
  gather(): Promise<ElementArray<T, K>>;
  gather(target: DistributedArray<T, K>): Promise<DistributedArray<T, K>>;
  gather(target?: DistributedArray<T, K>): Promise<unknown> {
    return dense().gather(this.state, target);
  }

  /** A new array with the same elements, cut in the same way unless `options` say otherwise. */
  copy(
    options: Pick<ArrayOptions, 'partitions' | 'distribution' | 'name'> = {},
  ): DistributedArray<T, K> {
    return this.wrap(dense().copy(this.state, options));
  }

  /** A new array of `size` elements. Each partition is copied, and cut short or filled up with `dummy`. */
  copyWithGap(size: number, dummy: T): DistributedArray<T, K> {
    return this.wrap(dense().copyWithGap(this.state, size, dummy));
  }

  /** The number of elements. */
  getSize(): number {
    return this.state.layout.cols;
  }

  /** Local view: the global index of the partition's first element. */
  getFirst(): number {
    return this.local('getFirst');
  }

  /** Local view: the number of elements in the partition. */
  getLocalSize(): number {
    return this.local('getLocalSize');
  }
}

definePortable(DistributedArray, 'data/distributed-array');
