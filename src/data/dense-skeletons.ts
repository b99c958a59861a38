// The skeletons that arrays and matrices have in common: maps, zips, folds, scans and communication.
import { dense, DenseAccessors, type Dense } from './dense-accessors.js';
import type { ElementValue, Reduction, ResultOptions, StencilOptions } from './dense-types.js';
import type { ElementType } from './element-types.js';

export abstract class DenseSkeletons<
  T,
  K extends ElementType,
  I extends number[],
> extends DenseAccessors<T, K, I> {
  /**
   * A new structure with a result for each element.
   * @param fn Gets the element.
   * @param options The type and the name of the result.
   */
  map<R extends ElementValue<L>, L extends ElementType = K>(
    fn: (value: T) => R,
    options?: ResultOptions<L>,
  ): Dense<I, ElementValue<L, R>, L> {
    return this.wrap(dense().map(this.state, 'map', [], fn, options));
  }

  /**
   * `map` with the index.
   * @param fn Gets the global index, and then the element.
   * @param options The type and the name of the result.
   */
  mapIndex<R extends ElementValue<L>, L extends ElementType = K>(
    fn: (...args: [...I, value: T]) => R,
    options?: ResultOptions<L>,
  ): Dense<I, ElementValue<L, R>, L> {
    return this.wrap(dense().map(this.state, 'mapIndex', [], fn, options));
  }

  /**
   * `map` with the local index.
   * @param fn Gets the index within the partition, and then the element.
   * @param options The type and the name of the result.
   */
  mapLocalIndex<R extends ElementValue<L>, L extends ElementType = K>(
    fn: (...args: [...I, value: T]) => R,
    options?: ResultOptions<L>,
  ): Dense<I, ElementValue<L, R>, L> {
    return this.wrap(dense().map(this.state, 'mapLocalIndex', [], fn, options));
  }

  /**
   * `map`, in place.
   * @param fn Gets the element.
   */
  mapInPlace(fn: (value: T) => T): this {
    return this.wrap(dense().map(this.state, 'mapInPlace', [], fn));
  }

  /**
   * `mapIndex`, in place.
   * @param fn Gets the global index, and then the element.
   */
  mapIndexInPlace(fn: (...args: [...I, value: T]) => T): this {
    return this.wrap(dense().map(this.state, 'mapIndexInPlace', [], fn));
  }

  /**
   * `mapLocalIndex`, in place.
   * @param fn Gets the index within the partition, and then the element.
   */
  mapLocalIndexInPlace(fn: (...args: [...I, value: T]) => T): this {
    return this.wrap(dense().map(this.state, 'mapLocalIndexInPlace', [], fn));
  }

  /**
   * A new structure with a result for each pair of elements at one index.
   * @param other Has the same shape, and any partitions.
   * @param fn Gets the two elements.
   * @param options The type and the name of the result.
   * @throws `SHAPE_MISMATCH`
   */
  zipWith<U, M extends ElementType, R extends ElementValue<L>, L extends ElementType = K>(
    other: Dense<I, U, M>,
    fn: (value: T, other: U) => R,
    options?: ResultOptions<L>,
  ): Dense<I, ElementValue<L, R>, L> {
    return this.wrap(dense().map(this.state, 'zipWith', [other], fn, options));
  }

  /**
   * `zipWith` with the index.
   * @param other Has the same shape, and any partitions.
   * @param fn Gets the global index, and then the two elements.
   * @param options The type and the name of the result.
   * @throws `SHAPE_MISMATCH`
   */
  zipWithIndex<U, M extends ElementType, R extends ElementValue<L>, L extends ElementType = K>(
    other: Dense<I, U, M>,
    fn: (...args: [...I, value: T, other: U]) => R,
    options?: ResultOptions<L>,
  ): Dense<I, ElementValue<L, R>, L> {
    return this.wrap(dense().map(this.state, 'zipWithIndex', [other], fn, options));
  }

  /**
   * `zipWith`, in place.
   * @param other Has the same shape, and any partitions.
   * @param fn Gets the two elements.
   * @throws `SHAPE_MISMATCH`
   */
  zipWithInPlace<U, M extends ElementType>(
    other: Dense<I, U, M>,
    fn: (value: T, other: U) => T,
  ): this {
    return this.wrap(dense().map(this.state, 'zipWithInPlace', [other], fn));
  }

  /**
   * `zipWithIndex`, in place.
   * @param other Has the same shape, and any partitions.
   * @param fn Gets the global index, and then the two elements.
   * @throws `SHAPE_MISMATCH`
   */
  zipWithIndexInPlace<U, M extends ElementType>(
    other: Dense<I, U, M>,
    fn: (...args: [...I, value: T, other: U]) => T,
  ): this {
    return this.wrap(dense().map(this.state, 'zipWithIndexInPlace', [other], fn));
  }

  /**
   * A new structure with a result for each element's neighbourhood.
   * @param fn Gets `at`, which gives a neighbour by its offset, and then the global index.
   * @param options The radius and the border, and the type and the name of the result.
   */
  mapStencil<R extends ElementValue<L>, L extends ElementType = K>(
    fn: (at: (...offset: I) => T, ...index: I) => R,
    options?: StencilOptions<T> & ResultOptions<L>,
  ): Dense<I, ElementValue<L, R>, L> {
    return this.wrap(dense().mapStencil(this.state, 'mapStencil', fn, options));
  }

  /**
   * `mapStencil`, in place.
   * @param fn Its `at` gives the elements as they were before the call.
   * @param options The radius and the border.
   */
  mapStencilInPlace(
    fn: (at: (...offset: I) => T, ...index: I) => T,
    options?: StencilOptions<T>,
  ): this {
    return this.wrap(dense().mapStencil(this.state, 'mapStencilInPlace', fn, options));
  }

  /**
   * Combines the elements in order.
   * @param fn Must be associative.
   * @param identity What the fold starts from.
   * @throws `INVALID_ARGUMENT` if there are no elements and no identity.
   */
  fold(fn: (left: T, right: T) => T, identity?: T): Promise<T> {
    return dense().fold(this.state, { skeleton: 'fold', fn, identity });
  }

  /**
   * Folds the results of a map, without storing them.
   * @param map Gets the element.
   * @param fn Must be associative.
   * @param identity What the fold starts from.
   */
  mapFold<R>(map: (value: T) => R, fn: (left: R, right: R) => R, identity?: R): Promise<R> {
    return dense().fold(this.state, { skeleton: 'mapFold', fn, identity, first: { fn: map } });
  }

  /**
   * `mapFold` with the index. As in Muesli, the elements do not change, despite the name.
   * @param map Gets the global index, and then the element.
   * @param fn Must be associative.
   * @param identity What the fold starts from.
   */
  mapIndexInPlaceFold<R>(
    map: (...args: [...I, value: T]) => R,
    fn: (left: R, right: R) => R,
    identity?: R,
  ): Promise<R> {
    const first = { fn: map, index: 'global' } as const;
    return dense().fold(this.state, { skeleton: 'mapIndexInPlaceFold', fn, identity, first });
  }

  /**
   * The sum, product, least or greatest of the elements.
   * @param operation Which of them.
   */
  reduce(operation: Reduction): Promise<T> {
    return dense().fold(this.state, { skeleton: 'reduce', fn: operation });
  }

  /**
   * Reduces the results of a map, without storing them.
   * @param map Gets the element, and gives a number or a bigint.
   * @param operation As for `reduce`.
   */
  mapReduce<R extends number | bigint>(
    map: (value: T) => R,
    operation: Reduction,
  ): Promise<R extends number ? number : bigint> {
    return dense().fold(this.state, { skeleton: 'mapReduce', fn: operation, first: { fn: map } });
  }

  /**
   * Replaces each element by the fold of those up to and including it.
   * @param fn Must be associative.
   */
  scan(fn: (left: T, right: T) => T): this {
    dense().planScan(this.state, fn)();
    return this;
  }

  /**
   * A map in place, and then a scan.
   * @param map As for `mapIndexInPlace`.
   * @param fn As for `scan`.
   */
  mapIndexInPlaceScan(map: (...args: [...I, value: T]) => T, fn: (left: T, right: T) => T): this {
    this.state.checkUsable('mapIndexInPlaceScan');
    const scan = dense().planScan(this.state, fn);
    this.mapIndexInPlace(map);
    scan();
    return this;
  }

  /**
   * Replaces every element by one of them.
   * @param index Its global index.
   * @throws `INDEX_OUT_OF_RANGE`
   */
  broadcast(...index: I): this {
    dense().broadcast(this.state, index);
    return this;
  }

  /**
   * Replaces every partition by one of them. If their sizes differ, the structure's size changes.
   * @param partition Its number; in a matrix, its row and column in the grid.
   * @throws `INDEX_OUT_OF_RANGE`
   */
  broadcastPartition(...partition: I): this {
    dense().broadcastPartition(this.state, partition);
    return this;
  }

  /**
   * Each partition sends a range of its elements to every partition, which keeps the senders' order.
   * @param indexes Partition `p` sends from `indexes[p][q]` up to `indexes[p][q + 1]` to `q`.
   * @param dummy Fills the rest of each partition.
   * @throws `SHAPE_MISMATCH` or `INDEX_OUT_OF_RANGE` for bad indexes; `SIZE_LIMIT` on overflow.
   */
  allToAll<U extends number | ArrayLike<number>, L extends ElementType>(
    indexes: readonly ArrayLike<number>[] | Dense<[number], U, L>,
    dummy: T,
  ): this {
    dense().allToAll(this.state, indexes, dummy);
    return this;
  }
}
