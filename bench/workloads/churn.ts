/**
 * Hashes `seed` for `steps` steps, into [0, 1). Each step needs the one before and touches no
 * memory, so the cost is the same whether or not the JIT inlines the call or knows `steps`.
 */
export function churn(seed: number, steps: number): number {
  let state = seed | 0;
  for (let step = 0; step < steps; step++) {
    state = (Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) + step) | 0;
  }
  return (state >>> 0) / 2 ** 32;
}
