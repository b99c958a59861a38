// What arrays and matrices have in common. `I` is the list of an element's indexes.
import { loadModule } from '../modules.js';
import type { DistributedArray } from './distributed-array.js';
import type { DenseState } from './dense/dense-state.js';
import type { ElementType } from './element-types.js';
import { DistributedStructure } from './distributed-structure.js';
import type { ElementArray, Reduction, StencilOptions } from './dense-types.js';

/** @internal */
export const dense = (): typeof import('./dense/operations/index.js') =>
  loadModule('data/dense/operations/index');

/** The operations that a `DistributedArray` and a `DistributedMatrix` have in common. */
export abstract class DenseStructure<
  T,
  K extends ElementType,
  I extends number[],
> extends DistributedStructure {
  /** @internal */
  readonly state: DenseState;

  /** @internal */
  constructor(state: DenseState) {
    super(state);
    this.state = state;
  }

  /** Replaces each element by what `fn` makes of it. */
  mapInPlace(fn: (value: T) => T): this {
    return this.elementwise('mapInPlace', [], fn);
  }

  /** Like `mapInPlace`; `fn` gets the element's global index first. */
  mapIndexInPlace(fn: (...args: [...I, T]) => T): this {
    return this.elementwise('mapIndexInPlace', [], fn);
  }

  /** Like `mapInPlace`; `fn` gets the element's index within its partition first. */
  mapLocalIndexInPlace(fn: (...args: [...I, T]) => T): this {
    return this.elementwise('mapLocalIndexInPlace', [], fn);
  }

  /** Like `mapStencil`, in place. `at` gives the elements as they were before the call. */
  mapStencilInPlace(
    fn: (at: (...offset: I) => T, ...index: I) => T,
    options?: StencilOptions<T>,
  ): this {
    dense().mapStencil(this.state, 'mapStencilInPlace', fn, options);
    return this;
  }

  /** Combines the elements in order with an associative `fn`, starting from `identity` if given. */
  fold(fn: (left: T, right: T) => T, identity?: T): Promise<T> {
    return dense().fold(this.state, { skeleton: 'fold', fn, identity }) as Promise<T>;
  }

  /** Folds what `map` makes of the elements, without storing it. */
  mapFold<R>(map: (value: T) => R, fn: (left: R, right: R) => R, identity?: R): Promise<R> {
    const request = { skeleton: 'mapFold', fn, identity, first: { fn: map } };
    return dense().fold(this.state, request) as Promise<R>;
  }

  /** Like `mapFold` with the index first. As in Muesli, the elements do not change, despite the name. */
  mapIndexInPlaceFold<R>(
    map: (...args: [...I, T]) => R,
    fn: (left: R, right: R) => R,
    identity?: R,
  ): Promise<R> {
    const first = { fn: map, index: 'global' } as const;
    const request = { skeleton: 'mapIndexInPlaceFold', fn, identity, first };
    return dense().fold(this.state, request) as Promise<R>;
  }

  /** The sum, product, least or greatest of the elements. */
  reduce(operation: Reduction): Promise<T> {
    return dense().fold(this.state, { skeleton: 'reduce', fn: operation }) as Promise<T>;
  }

  /** Reduces what `map` makes of the elements, without storing it. */
  mapReduce<R extends number | bigint>(
    map: (value: T) => R,
    operation: Reduction,
  ): Promise<R extends number ? number : bigint> {
    return dense().fold(this.state, {
      skeleton: 'mapReduce',
      fn: operation,
      first: { fn: map },
    }) as Promise<never>;
  }

  /** Replaces each element by the fold of those up to and including it. */
  scan(fn: (left: T, right: T) => T): this {
    dense().planScan(this.state, 'scan', fn)();
    return this;
  }

  /** `mapIndexInPlace(map)` and then `scan(fn)`. */
  mapIndexInPlaceScan(map: (...args: [...I, T]) => T, fn: (left: T, right: T) => T): this {
    this.state.checkUsable('mapIndexInPlaceScan');
    const scan = dense().planScan(this.state, 'scan', fn);
    this.mapIndexInPlace(map);
    scan();
    return this;
  }

  /** Replaces every element by the one at an index. */
  broadcast(...index: I): this {
    dense().broadcast(this.state, index);
    return this;
  }

  /** Replaces every partition by one of them. If their sizes differ, the structure's size changes. */
  broadcastPartition(...partition: I): this {
    dense().broadcastPartition(this.state, partition);
    return this;
  }

  /**
   * Partition `p` sends its elements from `indexes[p][q]` up to `indexes[p][q + 1]` to partition
   * `q`, which puts what it gets in the order of the senders, and fills up with `dummy`.
   */
  allToAll<U extends number | ArrayLike<number>, L extends ElementType>(
    indexes: readonly ArrayLike<number>[] | DistributedArray<U, L>,
    dummy: T,
  ): this {
    dense().allToAll(this.state, indexes, dummy);
    return this;
  }

  /** Sets the element at a global index. */
  set(...args: [...I, T]): this {
    const { rank } = this.state.layout;
    dense().set(this.state, args.slice(0, rank) as number[], args[rank]);
    return this;
  }

  /** The element at a global index, wherever it lies. */
  at(...index: I): Promise<T> {
    return dense().at(this.state, index) as Promise<T>;
  }

  /** Prints the elements, each row in parentheses, and gives that text. */
  show(): Promise<string> {
    return dense().show(this.state);
  }

  /** The number of partitions. */
  getPartitionCount(): number {
    return this.state.layout.tiles.length;
  }

  /** Local view: the element at a global index, which must be local. */
  get(...index: I): T {
    return this.local('get', index);
  }

  /** Local view: the element at an index within the partition. */
  getLocal(...index: I): T {
    return this.local('getLocal', index);
  }

  /** Local view: sets an element of the partition, in the function of `mapPartitionInPlace`. */
  setLocal(...args: [...I, T]): void {
    dense().viewOf(this.state, 'setLocal');
    this.set(...args);
  }

  /** Local view: whether the element at a global index is in the partition. */
  isLocal(...index: I): boolean {
    return this.state.layout.whole && this.local('isLocal', index);
  }

  /** Local view: the partition's elements, row after row, for inner loops. Only read them. */
  getLocalValues(): Readonly<ElementArray<T, K>> {
    return this.local<unknown[]>('getLocalValues').slice() as never;
  }

  /** @internal */
  pack(): unknown {
    return dense().pack(this.state);
  }

  /** @internal */
  protected local<Result>(accessor: string, index: readonly number[] = []): Result {
    const view = dense().viewOf(this.state, accessor) as Record<
      string,
      (i: number, j: number) => Result
    >;
    return view[accessor](index[0], index[1]);
  }

  /** @internal */
  protected elementwise(
    skeleton: string,
    others: readonly unknown[],
    fn: unknown,
    options?: object,
  ): never {
    return this.wrap(dense().map(this.state, skeleton, others, fn, options));
  }

  /** @internal */
  protected wrap(state: DenseState): never {
    return (state === this.state ? this : Reflect.construct(this.constructor, [state])) as never;
  }
}
