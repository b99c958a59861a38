// The methods of arrays and matrices that read or set elements: directly, or through the local view.
import { loadModule } from '../modules.js';
import type { ElementArray } from './dense-types.js';
import type { DenseState } from './dense/dense-state.js';
import { DistributedStructure } from './distributed-structure.js';
import type { ElementType } from './element-types.js';

/** @internal */
export const dense = (): typeof import('./dense/operations/index.js') =>
  loadModule('data/dense/operations/index');

/** The class for each number of indexes. Each adds its own row, so that its bases need not import it. */
// eslint-disable-next-line @typescript-eslint/no-unused-vars
export interface DenseClasses<T, K extends ElementType> {
  [rank: number]: unknown;
}

/** A `DistributedArray<T, K>` if `I` is one index, and a `DistributedMatrix<T, K>` if it is two. */
export type Dense<I extends number[], T, K extends ElementType> = DenseClasses<T, K>[I['length']];

/** `I` is the list of an element's indexes: `[i]` in an array, and `[i, j]` in a matrix. */
export abstract class DenseAccessors<
  T,
  K extends ElementType,
  I extends number[],
> extends DistributedStructure {
  /** @internal */
  declare readonly state: DenseState;

  /**
   * Sets one element.
   * @param args Its global index, and then its value.
   * @throws `INDEX_OUT_OF_RANGE`
   */
  set(...args: [...I, value: T]): this {
    const { rank } = this.state.layout;
    dense().set(this.state, args.slice(0, rank) as number[], args[rank]);
    return this;
  }

  /**
   * One element, wherever it lies.
   * @param index Its global index.
   * @throws `INDEX_OUT_OF_RANGE`
   */
  at(...index: I): Promise<T> {
    return dense().at(this.state, index) as Promise<T>;
  }

  /**
   * Copies the elements into another structure, and gives that.
   * @param target Has the same shape and type, and any distribution.
   * @throws `SHAPE_MISMATCH`
   */
  gatherInto(target: Dense<I, T, K>): Dense<I, T, K> {
    dense().gatherInto(this.state, target);
    return target;
  }

  /** A copy of all the elements on the caller's thread; for a matrix, row by row. */
  gather(): Promise<I extends [number] ? ElementArray<T, K> : ElementArray<T, K>[]>;
  /**
   * `gatherInto(target)`, run at once.
   * @param target Has the same shape and type, and any distribution.
   */
  gather(target: Dense<I, T, K>): Promise<Dense<I, T, K>>;
  gather(target?: unknown): Promise<unknown> {
    return dense().gather(this.state, target);
  }

  /** Prints the elements, each row in parentheses, and gives that text. */
  show(): Promise<string> {
    return dense().show(this.state);
  }

  /** The number of partitions. */
  getPartitionCount(): number {
    return this.state.layout.tiles.length;
  }

  /**
   * Local view: one element.
   * @param index Its global index.
   * @throws `NOT_LOCAL` if it is in another partition; `INDEX_OUT_OF_RANGE`.
   */
  get(...index: I): T {
    return this.local('get', index);
  }

  /**
   * Local view: one element of the partition.
   * @param index Its index within the partition.
   * @throws `NOT_LOCAL` if no partition is local; `INDEX_OUT_OF_RANGE`.
   */
  getLocal(...index: I): T {
    return this.local('getLocal', index);
  }

  /**
   * Local view: sets an element of the partition, in the function of `mapPartitionInPlace`.
   * @param args Its index within the partition, and then its value.
   * @throws `CAPTURE_WRITE` in any other function; `NOT_LOCAL`; `INDEX_OUT_OF_RANGE`.
   */
  setLocal(...args: [...I, value: T]): void {
    dense().viewOf(this.state, 'setLocal');
    this.set(...args);
  }

  /**
   * Local view: whether an element is in the partition.
   * @param index Its global index.
   */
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
  protected local<Result>(accessor: string, [i, j]: readonly number[] = []): Result {
    return Object(dense().viewOf(this.state, accessor))[accessor](i, j);
  }
}
