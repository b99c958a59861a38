// The divide-and-conquer workloads: the examples' own four functions, on the Muesli report's inputs.
import { karatsuba, toFactors } from '../../examples/algorithms/karatsuba.js';
import type { Product } from '../../examples/algorithms/karatsuba.js';
import { mergesort } from '../../examples/algorithms/mergesort.js';
import { randomDigits, randomIntegers } from '../../examples/algorithms/random.js';
import { recurse } from '../../examples/algorithms/recursion.js';

export function arraysOf(length: number): Int32Array[] {
  return [1, 2, 3, 4, 5].map((seed) => randomIntegers(length, length, seed));
}

export function numbersOf(digits: number): [string, string] {
  return [randomDigits(digits, 1), randomDigits(digits, 2)];
}

/** The whole job as a plain recursion, for the caller's thread or a bare worker. */
export function plainMergesort(length: number, threshold: number): () => Int32Array[] {
  const steps = mergesort<Int32Array>(threshold);
  const arrays = arraysOf(length);
  return () => arrays.map((keys) => recurse(steps, keys));
}

/** The whole job as a plain recursion, for the caller's thread or a bare worker. */
export function plainKaratsuba(digits: number, threshold: number): () => Product[] {
  const steps = karatsuba(threshold);
  const factors = toFactors(...numbersOf(digits));
  return () => [recurse(steps, factors)];
}
