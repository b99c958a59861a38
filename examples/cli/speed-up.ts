import type { Timing } from './example.js';

const ROUNDS = 3;

export function formatTiming({ plainMs, parallelMs, speedUp }: Timing): string {
  const ms = (time: number): string => `${time.toFixed(0)} ms`;
  return `plain ${ms(plainMs)}, parallel ${ms(parallelMs)}, speed-up ${speedUp.toFixed(2)}`;
}

/**
 * Does the same work both ways in turn, after a round that warms the threads and the JIT.
 * `check` sees every result, untimed, and throws if it is wrong.
 */
export async function measureSpeedUp<T>(
  plain: () => T | Promise<T>,
  parallel: () => Promise<T>,
  check: (result: T) => void | Promise<void>,
): Promise<{ result: T; timing: Timing }> {
  const time = async (run: () => T | Promise<T>): Promise<{ result: T; ms: number }> => {
    const start = performance.now();
    const result = await run();
    const ms = performance.now() - start;
    await check(result);
    return { result, ms };
  };
  await time(plain);
  const { result } = await time(parallel);

  const plainTimes: number[] = [];
  const parallelTimes: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    plainTimes.push((await time(plain)).ms);
    parallelTimes.push((await time(parallel)).ms);
  }
  const [plainMs, parallelMs] = [plainTimes, parallelTimes].map(
    (times) => times.sort((a, b) => a - b)[ROUNDS >> 1],
  );
  return { result, timing: { plainMs, parallelMs, speedUp: plainMs / parallelMs } };
}
