import type { TrailingOptions } from './branches/types.js';
import type { Process } from './process.js';

// The signatures with options come last: the compiler fixes a lambda's parameter types at the
// first signature that it tries.
/** The signatures of `new Pipe(…)`. */
// prettier-ignore
export interface PipeConstructor {
  /**
   * @param a The first stage. Any more follow it, and then perhaps `{ name }`.
   * @throws `INVALID_ARGUMENT` for a bad argument; `INVALID_TOPOLOGY` if an Initial is not first, or a Final not last.
   */
  new <A, B>(a: Process<A, B>): Process<A, B>;
  new <A, B, C>(a: Process<A, B>, b: Process<B, C>): Process<A, C>;
  new <A, B, C, D>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>): Process<A, D>;
  new <A, B, C, D, E>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>): Process<A, E>;
  new <A, B, C, D, E, F>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>): Process<A, F>;
  new <A, B, C, D, E, F, G>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, f: Process<F, G>): Process<A, G>;
  new <A, B, C, D, E, F, G, H>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, f: Process<F, G>, g: Process<G, H>): Process<A, H>;
  new <A, B, C, D, E, F, G, H, I>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, f: Process<F, G>, g: Process<G, H>, h: Process<H, I>): Process<A, I>;
  new <A, B, C, D, E, F, G, H, I, J>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, f: Process<F, G>, g: Process<G, H>, h: Process<H, I>, i: Process<I, J>): Process<A, J>;
  new <A, B, C, D, E, F, G, H, I, J, K>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, f: Process<F, G>, g: Process<G, H>, h: Process<H, I>, i: Process<I, J>, j: Process<J, K>): Process<A, K>;
  new <A, B, C, D, E, F, G, H, I, J, K, L>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, f: Process<F, G>, g: Process<G, H>, h: Process<H, I>, i: Process<I, J>, j: Process<J, K>, k: Process<K, L>): Process<A, L>;
  new <A, B, C, D, E, F, G, H, I, J, K, L, M>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, f: Process<F, G>, g: Process<G, H>, h: Process<H, I>, i: Process<I, J>, j: Process<J, K>, k: Process<K, L>, l: Process<L, M>): Process<A, M>;
  new <A, B>(a: Process<A, B>, options: TrailingOptions): Process<A, B>;
  new <A, B, C>(a: Process<A, B>, b: Process<B, C>, options: TrailingOptions): Process<A, C>;
  new <A, B, C, D>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, options: TrailingOptions): Process<A, D>;
  new <A, B, C, D, E>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, options: TrailingOptions): Process<A, E>;
  new <A, B, C, D, E, F>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, options: TrailingOptions): Process<A, F>;
  new <A, B, C, D, E, F, G>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, f: Process<F, G>, options: TrailingOptions): Process<A, G>;
  new <A, B, C, D, E, F, G, H>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, f: Process<F, G>, g: Process<G, H>, options: TrailingOptions): Process<A, H>;
  new <A, B, C, D, E, F, G, H, I>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, f: Process<F, G>, g: Process<G, H>, h: Process<H, I>, options: TrailingOptions): Process<A, I>;
  new <A, B, C, D, E, F, G, H, I, J>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, f: Process<F, G>, g: Process<G, H>, h: Process<H, I>, i: Process<I, J>, options: TrailingOptions): Process<A, J>;
  new <A, B, C, D, E, F, G, H, I, J, K>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, f: Process<F, G>, g: Process<G, H>, h: Process<H, I>, i: Process<I, J>, j: Process<J, K>, options: TrailingOptions): Process<A, K>;
  new <A, B, C, D, E, F, G, H, I, J, K, L>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, f: Process<F, G>, g: Process<G, H>, h: Process<H, I>, i: Process<I, J>, j: Process<J, K>, k: Process<K, L>, options: TrailingOptions): Process<A, L>;
  new <A, B, C, D, E, F, G, H, I, J, K, L, M>(a: Process<A, B>, b: Process<B, C>, c: Process<C, D>, d: Process<D, E>, e: Process<E, F>, f: Process<F, G>, g: Process<G, H>, h: Process<H, I>, i: Process<I, J>, j: Process<J, K>, k: Process<K, L>, l: Process<L, M>, options: TrailingOptions): Process<A, M>;
  new <T>(...stages: Process<T, T>[]): Process<T, T>;
  readonly prototype: Process<never, unknown>;
}
