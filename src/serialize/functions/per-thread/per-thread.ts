// The public `perThread` function. thread-value.ts has the state behind it.
import { invalidArgument } from '../../errors.js';
import { uniqueId } from './identity.js';
import { ThreadValue } from './thread-value.js';

/**
 * Gives this thread's value.
 *
 * @example
 * const cache: PerThread<Map<string, number>> = perThread(() => new Map());
 */
export interface PerThread<T> {
  (): T;
  /** Makes this thread's value if need be. Only code outside a run, with an async `create`, needs it. */
  ready(): Promise<T>;
}

/** Settings of `perThread`. */
export interface PerThreadOptions<T> {
  /** Called with each thread's value when the runtime closes, which waits for it. */
  dispose?: (value: T) => unknown;
}

/** Whether the program has called `perThread` on this thread. */
export const usage = { isUsed: false };

/**
 * State that each thread makes for itself: a connection, a cache, a configured package. The value
 * may be written to, and outlives the run.
 *
 * @param create A closure, which may be async. It runs once on each thread that needs the value,
 * before that thread's first call.
 * @param options What to do with each value when the runtime closes.
 * @returns A function that gives this thread's value, always synchronously.
 * @throws `INVALID_ARGUMENT` if `create` or `dispose` is no function, or an option is unknown.
 * @example
 * const db = perThread(() => connect(url), { dispose: (link) => link.end() });
 * await new Farm(new Atomic((id: number) => db().find(id))).run(ids).toArray();
 */
export function perThread<T>(
  create: () => T | PromiseLike<T>,
  options: PerThreadOptions<T> = {},
): PerThread<T> {
  const refuse = (problem: string): never => {
    const example = 'perThread(() => connect(url), { dispose: (link) => link.end() })';
    throw invalidArgument(`perThread: ${problem}. Write it as ${example}.`);
  };
  if (typeof create !== 'function') refuse('it takes a function that makes the value');
  if (typeof options !== 'object' || options === null) refuse('the options must be an object');
  const { dispose, ...others } = options;
  if (dispose !== undefined && typeof dispose !== 'function')
    refuse('`dispose` must be a function');
  for (const key of Object.keys(others)) refuse(`there is no option \`${key}\``);

  usage.isUsed = true;
  const value = new ThreadValue(uniqueId());
  value.definition = { create, dispose };
  return value.getter as PerThread<T>;
}
