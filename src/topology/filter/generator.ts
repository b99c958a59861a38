// Reads what a Filter's function returned.
import { Fault } from '../batches/fault.js';

/** The iterator that `for await` would use. */
export function iteratorOf(returned: unknown): AsyncIterator<unknown> {
  if (Symbol.asyncIterator in Object(returned)) {
    return (returned as AsyncIterable<unknown>)[Symbol.asyncIterator]();
  }
  if (Symbol.iterator in Object(returned)) return awaitEach(returned as Iterable<unknown>);
  // An async function that is no generator may yet fail, and must not bring the thread down.
  Promise.resolve(returned).catch(() => {});
  const message = 'Its function returned nothing to iterate. Write it as an `async function*`.';
  throw Fault.of('INVALID_ARGUMENT', message);
}

async function* awaitEach(values: Iterable<unknown>): AsyncGenerator<unknown> {
  for (const value of values) yield value;
}

/**
 * Gives values to `accept` until it returns false, and resolves to whether there may be more.
 * If `accept` throws, the iterator is closed. Callbacks cost less for each value than `for await` does.
 */
export function readWhile(
  iterator: AsyncIterator<unknown>,
  accept: (value: unknown) => boolean,
): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const closeAndReject = async (thrown: unknown): Promise<void> => {
      try {
        await iterator.return?.();
      } catch {
        // As in `for await`, the first error is the one that counts.
      }
      reject(thrown);
    };
    const onResult = (result: IteratorResult<unknown>): void => {
      try {
        if (typeof result !== 'object') throw new TypeError('Its iterator gave no result object.');
        if (result.done) resolve(false);
        else if (!accept(result.value)) resolve(true);
        else Promise.resolve(iterator.next()).then(onResult, reject);
      } catch (thrown) {
        void closeAndReject(thrown);
      }
    };
    Promise.resolve(iterator.next()).then(onResult, reject);
  });
}
