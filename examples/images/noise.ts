// Seeded Gaussian noise with no state, so that each pixel's is the same whoever computes it.

/** Each channel takes ten bits of a hash, which pick one of this many equally likely values. */
const LEVELS = 1024;

/** Scatters the bits of an integer: the finaliser of MurmurHash3. */
export function scramble(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}

/** The quantiles of a normal distribution, rounded to whole steps of brightness. */
export function gaussianLevels(sigma: number): Int32Array {
  const step = 1e-4;
  const levels = new Int32Array(LEVELS);
  for (let level = LEVELS / 2, z = 0, area = 0.5; level < LEVELS; level++) {
    for (; area < (level + 0.5) / LEVELS; z += step) {
      area += (step * Math.exp(-((z + step / 2) ** 2) / 2)) / Math.sqrt(2 * Math.PI);
    }
    levels[level] = Math.round(sigma * z);
    levels[LEVELS - 1 - level] = -levels[level];
  }
  return levels;
}
