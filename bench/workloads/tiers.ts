// The hand-written loop of the tiers suite. The terms are whole numbers, so sums are exact in any order.

export const term = (seed: number, i: number): number =>
  Math.floor(1000 * Math.sin(seed + i / 1000));

export function sumOfTerms(seed: number, size: number): number {
  let sum = 0;
  for (let i = 0; i < size; i++) sum += term(seed, i);
  return sum;
}

/** The sums for the seeds `from` up to `to`. */
export function sums(from: number, to: number, size: number): () => number[] {
  return () => Array.from({ length: to - from }, (_, at) => sumOfTerms(from + at, size));
}
