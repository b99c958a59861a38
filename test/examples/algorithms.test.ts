import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  karatsuba,
  MIN_KARATSUBA_THRESHOLD,
  toFactors,
} from '../../examples/algorithms/karatsuba.js';
import { toDigits } from '../../examples/algorithms/limbs.js';
import { mergesort } from '../../examples/algorithms/mergesort.js';
import { randomDigits } from '../../examples/algorithms/random.js';
import { recurse } from '../../examples/algorithms/recursion.js';
import { checkProduct } from '../../examples/karatsuba.js';
import { checkSorted } from '../../examples/mergesort.js';

test('mergesort agrees with the built-in sort and leaves its input alone', () => {
  const key = fc.double({ noNaN: true }).map((value) => value + 0);
  const keys = fc.oneof(
    fc.int32Array({ size: 'medium' }),
    fc.array(key, { size: 'medium' }).map((values) => new Float64Array(values)),
  );
  fc.assert(
    fc.property(keys, fc.integer({ min: 1, max: 20 }), (input, threshold) => {
      const before = input.slice();
      expect(recurse(mergesort(threshold), input)).toEqual(before.toSorted());
      expect(input).toEqual(before);
    }),
    { seed: 1 },
  );
});

test('Karatsuba agrees with BigInt on any lengths, and on the longest carries', () => {
  const length = fc.oneof(
    fc.integer({ min: 1, max: 100 }),
    fc.noBias(fc.integer({ min: 1, max: 6000 })),
  );
  const number = fc.oneof(
    fc.tuple(length, fc.nat()).map(([count, seed]) => randomDigits(count, seed)),
    length.map((count) => '9'.repeat(count)),
    length.map((count) => `1${'0'.repeat(count)}1`),
    fc.tuple(length, length).map(([nines, zeros]) => '9'.repeat(nines) + '0'.repeat(zeros)),
  );
  const threshold = fc.constantFrom(MIN_KARATSUBA_THRESHOLD, 256, 4096, 100_000);
  fc.assert(
    fc.property(number, number, threshold, (a, b, simple) => {
      const { limbs } = recurse(karatsuba(simple), toFactors(a, b));
      expect(toDigits(limbs)).toBe(String(BigInt(a) * BigInt(b)));
    }),
    { seed: 1, numRuns: 200 },
  );
});

test("the examples' checks refuse wrong answers", () => {
  const input = Float64Array.of(3, 1, 2, 2);
  expect(() => checkSorted(input, Float64Array.of(1, 2, 2, 3))).not.toThrow();
  expect(() => checkSorted(input, Float64Array.of(1, 2, 3, 2))).toThrow('out of order');
  expect(() => checkSorted(input, Float64Array.of(1, 1, 3, 3))).toThrow('same numbers');

  const [a, b] = [randomDigits(300, 1), randomDigits(250, 2)];
  const product = BigInt(a) * BigInt(b);
  expect(() => checkProduct(a, b, String(product))).not.toThrow();
  expect(() => checkProduct(a, b, String(product + 10n ** 200n))).toThrow('wrong');
});
