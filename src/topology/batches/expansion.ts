// Reads what a FlatMap's function has returned.
import { describe } from '../../runtime/options.js';
import { isThenable } from '../thenable.js';
import type { StepFunction } from './batch-context.js';

type AnyIterable = Iterable<unknown> | AsyncIterable<unknown>;

function isAsyncIterable(result: unknown): result is AsyncIterable<unknown> {
  return typeof (result as AsyncIterable<unknown>)?.[Symbol.asyncIterator] === 'function';
}

function requireIterable(result: unknown): AnyIterable {
  if (typeof (result as Iterable<unknown>)?.[Symbol.iterator] === 'function')
    return result as Iterable<unknown>;
  if (isAsyncIterable(result)) return result;
  throw new TypeError(
    `A FlatMap's function must give an iterable, such as an array, but gave ${describe(result)}. Return [] for no output.`,
  );
}

/** The outputs of one call of a FlatMap, which are taken one at a time. */
export class Expansion {
  /** Set if the call gave an array. */
  readonly list: readonly unknown[] | undefined;
  readonly isAsync: boolean = false;
  /** How many elements of `list` have been taken. */
  taken = 0;
  private readonly iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;

  constructor(
    readonly step: number,
    result: unknown,
  ) {
    if (Array.isArray(result)) {
      this.list = result;
      return;
    }
    const iterable = requireIterable(result);
    this.isAsync = isAsyncIterable(iterable);
    this.iterator = isAsyncIterable(iterable)
      ? iterable[Symbol.asyncIterator]()
      : iterable[Symbol.iterator]();
  }

  next(): IteratorResult<unknown> | Promise<IteratorResult<unknown>> {
    return this.iterator!.next();
  }

  /** Lets a generator that is left early run its `finally`. As in a loop that throws, its own error is dropped. */
  async close(): Promise<void> {
    try {
      await this.iterator?.return?.();
    } catch {
      // The item has failed or was cancelled already.
    }
  }
}

/** Makes a call read its iterable to the end, so that one that fails or times out has given nothing. */
export function collecting(fn: StepFunction, copy: (value: unknown) => unknown): StepFunction {
  const collectAsync = async (iterable: AsyncIterable<unknown>): Promise<unknown[]> => {
    const values: unknown[] = [];
    for await (const value of iterable) values.push(copy(value));
    return values;
  };
  const collect = (result: unknown): unknown => {
    if (Array.isArray(result)) return result;
    const iterable = requireIterable(result);
    return isAsyncIterable(iterable) ? collectAsync(iterable) : Array.from(iterable, copy);
  };
  return (item) => {
    const result = fn(item);
    return isThenable(result) ? Promise.resolve(result).then(collect) : collect(result);
  };
}
