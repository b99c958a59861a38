// Partial application that `capture` can see through, so that it works with no inspector.
import type { UserFunction } from '../contract.js';
import { invalidArgument } from '../errors.js';

/** What is left of the parameters `All` once the arguments `Given` are supplied. */
type Remaining<All extends unknown[], Given extends unknown[]> = Given extends [unknown, ...infer G]
  ? All extends [unknown?, ...infer A]
    ? Remaining<A, G>
    : []
  : All;

/** Each non-empty start of a list of parameters. */
type Starts<All extends unknown[]> = All extends [infer First, ...infer Rest]
  ? [First] | [First, ...Starts<Rest>]
  : All;

/**
 * A function that takes its arguments a few at a time. With one left it is an ordinary function.
 *
 * @example
 * const add: Curried<[number, number], number> = curry((a: number, b: number) => a + b);
 */
export type Curried<Args extends unknown[], Result> = Args extends [unknown, unknown, ...unknown[]]
  ? <Given extends Starts<Args>>(
      ...args: Given
    ) => Remaining<Args, Given> extends [unknown, ...unknown[]]
      ? Curried<Remaining<Args, Given>, Result>
      : Result
  : (...args: Args) => Result;

/** What each partly applied function stands for, so that capturing it needs no inspector. */
export const applications = new WeakMap<object, { fn: UserFunction; args: readonly unknown[] }>();

/** Functions whose module has to be loaded to learn how many parameters they have. */
export const arities = new WeakMap<object, () => number>();

/** `fn` with its first arguments supplied. */
export function partial(fn: UserFunction, args: readonly unknown[]): UserFunction {
  const applied = (...more: unknown[]): unknown => {
    const all = [...args, ...more];
    return all.length >= arityOf(fn, args) ? fn(...(all as never[])) : partial(fn, all);
  };
  Object.defineProperty(applied, 'name', { value: fn.name });
  if (!arities.has(fn)) {
    Object.defineProperty(applied, 'length', { value: Math.max(fn.length - args.length, 0) });
  }
  applications.set(applied, { fn, args });
  return applied;
}

// The first application is taken to be partial, so that `curry(module.f)(a)` loads nothing here.
function arityOf(fn: UserFunction, args: readonly unknown[]): number {
  const lookUp = arities.get(fn);
  if (lookUp === undefined) return fn.length;
  return args.length === 0 ? Infinity : lookUp();
}

/**
 * Lets a function take its arguments a few at a time: it is called once it has one for each
 * required parameter. A partly applied function can be a stage; its arguments are captured.
 *
 * @param fn The function to apply. Its `length` says how many arguments it waits for.
 * @throws `INVALID_ARGUMENT` if `fn` is not a function.
 * @example
 * const scale = curry((factor: number, x: number) => factor * x);
 * await new Atomic(scale(3)).run([1, 2]).toArray(); // [3, 6]
 */
export function curry<Args extends unknown[], Result>(
  fn: (...args: Args) => Result,
): Curried<Args, Result> {
  if (typeof fn !== 'function') {
    const message = `curry takes a function, as in curry((a, b) => a + b), but got ${typeof fn}.`;
    throw invalidArgument(message);
  }
  const target = fn as unknown as UserFunction;
  return (applications.has(fn) ? target : partial(target, [])) as Curried<Args, Result>;
}
