import type { Process, ProcessOptions } from '../process.js';

// Branches are spelt out, since only then can the compiler infer the parameters of their lambdas.
// The last signature of each interface takes any number whose types are already known.

type Any = Process<never, unknown>;
type InputOf<P> = P extends Process<infer I, unknown> ? I : never;
type OutputOf<P> = P extends Process<never, infer O> ? O : never;
type Inputs<Ps> = { -readonly [K in keyof Ps]: InputOf<Ps[K]> };
type Outputs<Ps> = { -readonly [K in keyof Ps]: OutputOf<Ps[K]> };
/** What every branch takes. */
type Shared<Ps extends Any[]> = Ps[number] extends Process<infer I, unknown> ? I : never;
/** Branches that all end in a Final form no tuple. */
type Tuple<Os extends unknown[]> = Os extends void[]
  ? void[] extends Os[number][]
    ? void
    : Os
  : Os;
/** A child that ends in a Final adds nothing to the merged stream. */
type Merged<O> = [Kept<O>] extends [never] ? void : Kept<O>;
type Kept<O> = O extends void ? (void extends O ? never : O) : O;

/** A Process has a `name` too, and one that does not fit must not pass for the options. */
export type TrailingOptions = ProcessOptions & { run?: never };

// prettier-ignore
export interface ParConstructor {
  new <I, O1>(a: Process<I, O1>): Process<I, Tuple<[O1]>>;
  new <I, O1, O2>(a: Process<I, O1>, b: Process<I, O2>): Process<I, Tuple<[O1, O2]>>;
  new <I, O1, O2, O3>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>): Process<I, Tuple<[O1, O2, O3]>>;
  new <I, O1, O2, O3, O4>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>, d: Process<I, O4>): Process<I, Tuple<[O1, O2, O3, O4]>>;
  new <I, O1, O2, O3, O4, O5>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>, d: Process<I, O4>, e: Process<I, O5>): Process<I, Tuple<[O1, O2, O3, O4, O5]>>;
  new <I, O1, O2, O3, O4, O5, O6>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>, d: Process<I, O4>, e: Process<I, O5>, f: Process<I, O6>): Process<I, Tuple<[O1, O2, O3, O4, O5, O6]>>;
  new <I, O1>(a: Process<I, O1>, options: TrailingOptions): Process<I, Tuple<[O1]>>;
  new <I, O1, O2>(a: Process<I, O1>, b: Process<I, O2>, options: TrailingOptions): Process<I, Tuple<[O1, O2]>>;
  new <I, O1, O2, O3>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>, options: TrailingOptions): Process<I, Tuple<[O1, O2, O3]>>;
  new <I, O1, O2, O3, O4>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>, d: Process<I, O4>, options: TrailingOptions): Process<I, Tuple<[O1, O2, O3, O4]>>;
  new <I, O1, O2, O3, O4, O5>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>, d: Process<I, O4>, e: Process<I, O5>, options: TrailingOptions): Process<I, Tuple<[O1, O2, O3, O4, O5]>>;
  new <I, O1, O2, O3, O4, O5, O6>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>, d: Process<I, O4>, e: Process<I, O5>, f: Process<I, O6>, options: TrailingOptions): Process<I, Tuple<[O1, O2, O3, O4, O5, O6]>>;
  new <Ps extends Any[]>(...branches: Ps): Process<Shared<Ps>, Tuple<Outputs<Ps>>>;
  readonly prototype: Any;
}

// prettier-ignore
export interface TreeDownConstructor {
  new <I, I1, O1>(root: Process<I, readonly [I1]>, children: readonly [Process<I1, O1>], options?: ProcessOptions): Process<I, Merged<O1>>;
  new <I, I1, I2, O1, O2>(root: Process<I, readonly [I1, I2]>, children: readonly [Process<I1, O1>, Process<I2, O2>], options?: ProcessOptions): Process<I, Merged<O1 | O2>>;
  new <I, I1, I2, I3, O1, O2, O3>(root: Process<I, readonly [I1, I2, I3]>, children: readonly [Process<I1, O1>, Process<I2, O2>, Process<I3, O3>], options?: ProcessOptions): Process<I, Merged<O1 | O2 | O3>>;
  new <I, I1, I2, I3, I4, O1, O2, O3, O4>(root: Process<I, readonly [I1, I2, I3, I4]>, children: readonly [Process<I1, O1>, Process<I2, O2>, Process<I3, O3>, Process<I4, O4>], options?: ProcessOptions): Process<I, Merged<O1 | O2 | O3 | O4>>;
  new <I, I1, I2, I3, I4, I5, O1, O2, O3, O4, O5>(root: Process<I, readonly [I1, I2, I3, I4, I5]>, children: readonly [Process<I1, O1>, Process<I2, O2>, Process<I3, O3>, Process<I4, O4>, Process<I5, O5>], options?: ProcessOptions): Process<I, Merged<O1 | O2 | O3 | O4 | O5>>;
  new <I, I1, I2, I3, I4, I5, I6, O1, O2, O3, O4, O5, O6>(root: Process<I, readonly [I1, I2, I3, I4, I5, I6]>, children: readonly [Process<I1, O1>, Process<I2, O2>, Process<I3, O3>, Process<I4, O4>, Process<I5, O5>, Process<I6, O6>], options?: ProcessOptions): Process<I, Merged<O1 | O2 | O3 | O4 | O5 | O6>>;
  new <I, P, O>(root: Process<I, readonly P[]>, children: readonly Process<P, O>[], options?: ProcessOptions): Process<I, Merged<O>>;
  new <I, const Ps extends readonly Any[]>(root: Process<I, Readonly<Inputs<Ps>>>, children: Ps, options?: ProcessOptions): Process<I, Merged<OutputOf<Ps[number]>>>;
  readonly prototype: Any;
}

// prettier-ignore
export interface TreeUpConstructor {
  new <I1, O1, O>(children: readonly [Process<I1, O1>], root: Process<[O1], O>, options?: ProcessOptions): Process<readonly [I1], O>;
  new <I1, I2, O1, O2, O>(children: readonly [Process<I1, O1>, Process<I2, O2>], root: Process<[O1, O2], O>, options?: ProcessOptions): Process<readonly [I1, I2], O>;
  new <I1, I2, I3, O1, O2, O3, O>(children: readonly [Process<I1, O1>, Process<I2, O2>, Process<I3, O3>], root: Process<[O1, O2, O3], O>, options?: ProcessOptions): Process<readonly [I1, I2, I3], O>;
  new <I1, I2, I3, I4, O1, O2, O3, O4, O>(children: readonly [Process<I1, O1>, Process<I2, O2>, Process<I3, O3>, Process<I4, O4>], root: Process<[O1, O2, O3, O4], O>, options?: ProcessOptions): Process<readonly [I1, I2, I3, I4], O>;
  new <I1, I2, I3, I4, I5, O1, O2, O3, O4, O5, O>(children: readonly [Process<I1, O1>, Process<I2, O2>, Process<I3, O3>, Process<I4, O4>, Process<I5, O5>], root: Process<[O1, O2, O3, O4, O5], O>, options?: ProcessOptions): Process<readonly [I1, I2, I3, I4, I5], O>;
  new <I1, I2, I3, I4, I5, I6, O1, O2, O3, O4, O5, O6, O>(children: readonly [Process<I1, O1>, Process<I2, O2>, Process<I3, O3>, Process<I4, O4>, Process<I5, O5>, Process<I6, O6>], root: Process<[O1, O2, O3, O4, O5, O6], O>, options?: ProcessOptions): Process<readonly [I1, I2, I3, I4, I5, I6], O>;
  new <const Ps extends readonly Any[], O>(children: Ps, root: Process<Outputs<Ps>, O>, options?: ProcessOptions): Process<Readonly<Inputs<Ps>>, O>;
  readonly prototype: Any;
}
