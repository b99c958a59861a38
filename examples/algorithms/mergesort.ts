import type { DivideAndConquer } from './recursion.js';

export type Keys = Int32Array | Float64Array;

/** The length up to which the Muesli report sorts an array directly. */
export const MERGESORT_THRESHOLD = 1024;

function merge<T extends Keys>(left: T, right: T): T {
  const length = left.length + right.length;
  const merged = left instanceof Int32Array ? new Int32Array(length) : new Float64Array(length);
  let i = 0;
  let j = 0;
  while (i < left.length && j < right.length) {
    // Random keys mispredict a branch half the time. So both keys are written, the smaller one
    // first, and the next step overwrites the larger.
    const x = left[i];
    const y = right[j];
    const fromRight = Number(y < x);
    merged[i + j + fromRight] = x;
    merged[i + j + 1 - fromRight] = y;
    i += 1 - fromRight;
    j += fromRight;
  }
  if (i < left.length) merged.set(left.subarray(i), i + j);
  else merged.set(right.subarray(j), i + j);
  return merged as T;
}

/**
 * Mergesort of keys that are not NaN. Halves are views, so dividing copies nothing,
 * and no step writes to its argument.
 */
export function mergesort<T extends Keys>(threshold: number): DivideAndConquer<T, T> {
  return {
    isSimple: (keys) => keys.length <= threshold,
    solve: (keys) => keys.slice().sort() as T,
    divide: (keys) => {
      const half = keys.length >>> 1;
      return [keys.subarray(0, half), keys.subarray(half)] as T[];
    },
    combine: ([left, right]) => merge(left, right),
  };
}
