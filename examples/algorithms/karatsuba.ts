import { addHalves, addInto, LIMB_DIGITS, multiply, subtractLimbs, toLimbs } from './limbs.js';
import type { DivideAndConquer } from './recursion.js';

/** The number of digits up to which the Muesli report multiplies directly. */
export const KARATSUBA_THRESHOLD = 4096;

/** Below four limbs, the sum of a number's halves is no shorter than the number. */
export const MIN_KARATSUBA_THRESHOLD = 4 * LIMB_DIGITS;

/** Two numbers, and the limb of the whole product at which theirs starts. */
export interface Factors {
  a: Int32Array;
  b: Int32Array;
  shift: number;
}

/** `combine` sees only products, so it tells from their shifts where the factors were split. */
export interface Product {
  limbs: Int32Array;
  shift: number;
}

export function toFactors(a: string, b: string): Factors {
  return { a: toLimbs(a), b: toLimbs(b), shift: 0 };
}

function sumOfHalves(limbs: Int32Array, half: number): Int32Array {
  const sum = new Int32Array(half + 1);
  addHalves(limbs, 0, limbs.length, half, sum, 0);
  return sum;
}

function divide({ a, b, shift }: Factors): Factors[] {
  if (a.length < b.length) return divide({ a: b, b: a, shift });
  const half = (a.length + 1) >> 1;
  // A short factor has no high half, so two products do.
  if (b.length <= half) {
    return [
      { a: a.subarray(0, half), b, shift },
      { a: a.subarray(half), b, shift: shift + half },
    ];
  }
  return [
    { a: a.subarray(0, half), b: b.subarray(0, half), shift },
    { a: a.subarray(half), b: b.subarray(half), shift: shift + 2 * half },
    { a: sumOfHalves(a, half), b: sumOfHalves(b, half), shift: shift + half },
  ];
}

function combine([low, high, middle]: Product[]): Product {
  const highAt = high.shift - low.shift;
  const limbs = new Int32Array(highAt + high.limbs.length);
  limbs.set(low.limbs);
  if (middle === undefined) {
    addInto(limbs, highAt, high.limbs.length, high.limbs, 0, high.limbs.length);
  } else {
    const half = middle.shift - low.shift;
    limbs.set(high.limbs, highAt);
    subtractLimbs(middle.limbs, 0, low.limbs, 0, low.limbs.length);
    subtractLimbs(middle.limbs, 0, high.limbs, 0, high.limbs.length);
    addInto(limbs, half, limbs.length - half, middle.limbs, 0, middle.limbs.length);
  }
  return { limbs, shift: low.shift };
}

/** Karatsuba multiplication. Factors of up to `threshold` digits are multiplied sequentially. */
export function karatsuba(threshold: number): DivideAndConquer<Factors, Product> {
  const simpleLimbs = Math.ceil(threshold / LIMB_DIGITS);
  return {
    isSimple: ({ a, b }) => Math.max(a.length, b.length) <= simpleLimbs,
    solve: ({ a, b, shift }) => ({ limbs: multiply(a, b), shift }),
    divide,
    combine,
  };
}
