import { inspect, isDeepStrictEqual } from 'node:util';

/** Throws at the first difference. A full diff of millions of items would take minutes. */
export function expectSame(actual: ArrayLike<unknown>, expected: ArrayLike<unknown>): void {
  if (actual.length !== expected.length) {
    throw new Error(`Expected ${expected.length} results, got ${actual.length}.`);
  }
  for (let i = 0; i < expected.length; i++) {
    if (actual[i] !== expected[i] && !isDeepStrictEqual(actual[i], expected[i])) {
      throw new Error(`Result ${i} is ${inspect(actual[i])}, not ${inspect(expected[i])}.`);
    }
  }
}
