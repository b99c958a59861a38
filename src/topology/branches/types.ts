import type { Process, ProcessOptions } from '../process.js';

type Any = Process<never, unknown>;
type OutputOf<P> = P extends Process<never, infer O> ? O : never;
/** One child for each part of a tuple. */
type Taking<Parts> = { readonly [K in keyof Parts]: Process<Parts[K], unknown> };
/** Says the same of the first six, in the one form from which lambdas get their parameter types. */
// prettier-ignore
type Slots<P extends readonly unknown[]> = readonly [Process<P[0], unknown>?, Process<P[1], unknown>?, Process<P[2], unknown>?, Process<P[3], unknown>?, Process<P[4], unknown>?, Process<P[5], unknown>?, ...Any[]];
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

// Branches are spelt out, since only then can the compiler infer the parameters of their lambdas.
// The last two signatures take any number whose types are already known.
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
  new <Ps extends Any[]>(...args: [...Ps, TrailingOptions]): Process<Shared<Ps>, Tuple<Outputs<Ps>>>;
  readonly prototype: Any;
}

export interface TreeDownConstructor {
  new <I, Parts extends readonly unknown[] | [], const Children extends readonly Any[]>(
    root: Process<I, Parts>,
    children: Children & Slots<Parts> & NoInfer<Taking<Parts>>,
    options?: ProcessOptions,
  ): Process<I, Merged<OutputOf<Children[number]>>>;
  readonly prototype: Any;
}

export interface TreeUpConstructor {
  new <Parts extends readonly unknown[], const Children extends readonly Any[], O>(
    children: Children & Slots<Parts> & Taking<Parts>,
    root: Process<NoInfer<Outputs<Children>>, O>,
    options?: ProcessOptions,
  ): Process<Parts, O>;
  readonly prototype: Any;
}
