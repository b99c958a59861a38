// The constructor types of Par, TreeDown and TreeUp.
import type { Process, ProcessOptions } from '../process.js';

type AnyProcess = Process<never, unknown>;
type OutputOf<P> = P extends Process<never, infer O> ? O : never;
/** One child for each part of a tuple. */
type ChildrenFor<Parts> = { readonly [K in keyof Parts]: Process<Parts[K], unknown> };
/** Says the same of the first six, in the one form from which lambdas get their parameter types. */
// prettier-ignore
type ChildSlots<P extends readonly unknown[]> = readonly [Process<P[0], unknown>?, Process<P[1], unknown>?, Process<P[2], unknown>?, Process<P[3], unknown>?, Process<P[4], unknown>?, Process<P[5], unknown>?, ...AnyProcess[]];
type BranchOutputs<Ps> = { -readonly [K in keyof Ps]: OutputOf<Ps[K]> };
/** What every branch takes. */
type SharedInput<Ps extends AnyProcess[]> =
  Ps[number] extends Process<infer I, unknown> ? I : never;
/** Branches that all end in a Final form no tuple. */
type ParOutput<Os extends unknown[]> = Os extends void[]
  ? void[] extends Os[number][]
    ? void
    : Os
  : Os;
/** A child that ends in a Final adds nothing to the merged stream. */
type MergedOutput<O> = [NonVoid<O>] extends [never] ? void : NonVoid<O>;
type NonVoid<O> = O extends void ? (void extends O ? never : O) : O;

/** A Process has a `name` too, and one that does not fit must not pass for the options. */
export type TrailingOptions = ProcessOptions & { run?: never };

// Branches are spelt out, since only then can the compiler infer the parameters of their lambdas.
// The last two signatures take any number whose types are already known.
/** The signatures of `new Par(…)`. */
// prettier-ignore
export interface ParConstructor {
  /**
   * @param a The first branch. Any more follow it, and then perhaps `{ name }`.
   * @throws `INVALID_ARGUMENT` for a bad argument; `INVALID_TOPOLOGY` if the branches' outputs cannot form tuples.
   */
  new <I, O1>(a: Process<I, O1>): Process<I, ParOutput<[O1]>>;
  new <I, O1, O2>(a: Process<I, O1>, b: Process<I, O2>): Process<I, ParOutput<[O1, O2]>>;
  new <I, O1, O2, O3>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>): Process<I, ParOutput<[O1, O2, O3]>>;
  new <I, O1, O2, O3, O4>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>, d: Process<I, O4>): Process<I, ParOutput<[O1, O2, O3, O4]>>;
  new <I, O1, O2, O3, O4, O5>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>, d: Process<I, O4>, e: Process<I, O5>): Process<I, ParOutput<[O1, O2, O3, O4, O5]>>;
  new <I, O1, O2, O3, O4, O5, O6>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>, d: Process<I, O4>, e: Process<I, O5>, f: Process<I, O6>): Process<I, ParOutput<[O1, O2, O3, O4, O5, O6]>>;
  new <I, O1>(a: Process<I, O1>, options: TrailingOptions): Process<I, ParOutput<[O1]>>;
  new <I, O1, O2>(a: Process<I, O1>, b: Process<I, O2>, options: TrailingOptions): Process<I, ParOutput<[O1, O2]>>;
  new <I, O1, O2, O3>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>, options: TrailingOptions): Process<I, ParOutput<[O1, O2, O3]>>;
  new <I, O1, O2, O3, O4>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>, d: Process<I, O4>, options: TrailingOptions): Process<I, ParOutput<[O1, O2, O3, O4]>>;
  new <I, O1, O2, O3, O4, O5>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>, d: Process<I, O4>, e: Process<I, O5>, options: TrailingOptions): Process<I, ParOutput<[O1, O2, O3, O4, O5]>>;
  new <I, O1, O2, O3, O4, O5, O6>(a: Process<I, O1>, b: Process<I, O2>, c: Process<I, O3>, d: Process<I, O4>, e: Process<I, O5>, f: Process<I, O6>, options: TrailingOptions): Process<I, ParOutput<[O1, O2, O3, O4, O5, O6]>>;
  new <Ps extends AnyProcess[]>(...branches: Ps): Process<SharedInput<Ps>, ParOutput<BranchOutputs<Ps>>>;
  new <Ps extends AnyProcess[]>(...args: [...Ps, TrailingOptions]): Process<SharedInput<Ps>, ParOutput<BranchOutputs<Ps>>>;
  readonly prototype: AnyProcess;
}

/** The signature of `new TreeDown(…)`. */
export interface TreeDownConstructor {
  /**
   * @param root Gives a tuple for each input.
   * @param children One for each part of that tuple.
   * @param options The tree's `name`.
   * @throws `INVALID_ARGUMENT` for a bad argument; `INVALID_TOPOLOGY` if a Final or an Initial lies between them.
   */
  new <I, Parts extends readonly unknown[] | [], const Children extends readonly AnyProcess[]>(
    root: Process<I, Parts>,
    children: Children & ChildSlots<Parts> & NoInfer<ChildrenFor<Parts>>,
    options?: ProcessOptions,
  ): Process<I, MergedOutput<OutputOf<Children[number]>>>;
  readonly prototype: AnyProcess;
}

/** The signature of `new TreeUp(…)`. */
export interface TreeUpConstructor {
  /**
   * @param children One for each part of an input. Each must give one output for each input.
   * @param root Gets the tuple of their outputs.
   * @param options The tree's `name`.
   * @throws `INVALID_ARGUMENT` for a bad argument; `INVALID_TOPOLOGY` if a child does not, or a part has an Initial.
   */
  new <Parts extends readonly unknown[], const Children extends readonly AnyProcess[], O>(
    children: Children & ChildSlots<Parts> & ChildrenFor<Parts>,
    root: Process<NoInfer<BranchOutputs<Children>>, O>,
    options?: ProcessOptions,
  ): Process<Parts, O>;
  readonly prototype: AnyProcess;
}
