/** `count` integers from 0 to `below - 1`; the same for the same seed. */
export function randomIntegers(count: number, below: number, seed: number): Int32Array {
  const values = new Int32Array(count);
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  for (let i = 0; i < count; i++) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    values[i] = Math.floor(((state >>> 0) / 2 ** 32) * below);
  }
  return values;
}

/** A decimal number of exactly `count` digits; the same for the same seed. */
export function randomDigits(count: number, seed: number): string {
  const digits = randomIntegers(count, 10, seed);
  digits[0] ||= 1;
  return digits.join('');
}
