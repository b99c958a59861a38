import { definePortable } from '../serialize/functions/portable.js';
import { dense } from './dense-accessors.js';
import { DenseSkeletons } from './dense-skeletons.js';
import type {
  ArrayOptions,
  ArrayPartition,
  DefaultElementType,
  DeviceName,
  ElementArray,
  ElementTypeOf,
  ElementValue,
  ItemOf,
} from './dense-types.js';
import type { DenseState } from './dense/dense-state.js';
import type { ElementType } from './element-types.js';

declare module './dense-accessors.js' {
  interface DenseClasses<T, K extends ElementType> {
    1: DistributedArray<T, K>;
  }
}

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
> extends DenseSkeletons<T, K, [i: number]> {
  private constructor(state: DenseState) {
    super(state);
  }

  static create(
    size: number,
    init: number | ((i: number) => number) | undefined,
    options: ArrayOptions<'float32'> & { device: DeviceName },
  ): DistributedArray<number, 'float32'>;
  /**
   * Makes an array. With a `device`, its type is float32.
   * @param size The number of elements.
   * @param init A function of the index, or one value for all; zeros if left out.
   * @param options Where it lives, its type and its partitions.
   * @throws `SIZE_LIMIT`
   */
  static create<R extends ElementValue<K>, K extends ElementType = 'float64'>(
    size: number,
    init?: R | ((i: number) => R),
    options?: ArrayOptions<K>,
  ): DistributedArray<ElementValue<K, R>, K>;
  static create(size: number, init?: unknown, options: ArrayOptions = {}): unknown {
    return new DistributedArray(dense().create([size], init, options));
  }

  static from(
    values: Iterable<number> | ArrayLike<number>,
    options: ArrayOptions<'float32'> & { device: DeviceName },
  ): DistributedArray<number, 'float32'>;
  /**
   * Makes an array with a copy of a list. With a `device`, its type is float32.
   * @param values A typed array keeps its type, unless `options` give another.
   * @param options Where it lives, its type and its partitions.
   */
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

  /**
   * Calls a function on each whole partition.
   * @param fn Changes the elements that it gets, or returns as many, which are copied in.
   */
  mapPartitionInPlace(
    fn: (values: ElementArray<T, K>, partition: ArrayPartition) => unknown,
  ): this {
    dense().mapPartitionInPlace(this.state, fn);
    return this;
  }

  /**
   * Moves every element.
   * @param fn Gives the new index for an index. It must be a bijection.
   */
  permute(fn: (i: number) => number): this {
    dense().permute(this.state, fn);
    return this;
  }

  /**
   * Moves every partition, with its size.
   * @param fn Gives the new number for a partition.
   * @throws `INVALID_ARGUMENT` if that is not a bijection.
   */
  permutePartition(fn: (partition: number) => number): this {
    dense().planPermutePartition(this.state, [fn])();
    return this;
  }

  /**
   * A map in place, and then a move of the partitions.
   * @param map As for `mapIndexInPlace`.
   * @param fn As for `permutePartition`.
   */
  mapIndexInPlacePermutePartition(
    map: (i: number, value: T) => T,
    fn: (partition: number) => number,
  ): this {
    this.state.checkUsable('mapIndexInPlacePermutePartition');
    const move = dense().planPermutePartition(this.state, [fn]);
    this.mapIndexInPlace(map);
    move();
    return this;
  }

  /**
   * A new array with the same elements.
   * @param options Its name, and its partitions if they are to differ.
   */
  copy(
    options: Pick<ArrayOptions, 'partitions' | 'distribution' | 'name'> = {},
  ): DistributedArray<T, K> {
    return this.wrap(dense().copy(this.state, options));
  }

  /**
   * A new array, in which each partition is cut short or filled up.
   * @param size Its number of elements.
   * @param dummy Fills the gaps.
   */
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
