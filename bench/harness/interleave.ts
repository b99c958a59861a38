import { threadTime } from './caller-time.js';
import type { Figure } from './suite.js';

/** A cost, and the processor time of the caller's thread in the same unit. */
export interface Sample {
  cost: number;
  callerTime?: number;
}

export interface Contender {
  name: string;
  /** Runs once, checks the result, and gives the cost. */
  sample: () => Promise<number | Sample>;
}

export interface TimedContender extends Contender {
  sample: () => Promise<Sample>;
}

/**
 * A contender whose cost is the milliseconds that `run` takes, divided by `per`.
 * `check` is not timed, and throws if the result is wrong.
 */
export function timed<T>(
  name: string,
  run: () => T | Promise<T>,
  check: (result: T) => void | Promise<void>,
  per = 1,
): TimedContender {
  return {
    name,
    sample: async () => {
      const threadStart = threadTime();
      const start = performance.now();
      const result = await run();
      const elapsed = performance.now() - start;
      const callerTime = threadTime() - threadStart;
      await check(result);
      return { cost: elapsed / per, callerTime: callerTime / per };
    },
  };
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function figureOf(name: string, unit: string, samples: readonly Sample[]): Figure {
  const costs = samples.map(({ cost }) => cost);
  const callerTimes = samples.flatMap(({ callerTime }) => callerTime ?? []);
  return {
    name,
    unit,
    median: median(costs),
    min: Math.min(...costs),
    max: Math.max(...costs),
    callerTime: callerTimes.length > 0 ? median(callerTimes) : undefined,
  };
}

/** Samples the contenders in turn, so that a slow spell of the machine falls on all of them. */
export async function interleave(
  contenders: readonly Contender[],
  { rounds, unit, warmUps = 1 }: { rounds: number; unit: string; warmUps?: number },
): Promise<Figure[]> {
  const samples = contenders.map((): Sample[] => []);
  for (let round = 0; round < warmUps + rounds; round++) {
    // Every other round runs backwards, so that nobody always follows the same contender.
    const order = [...contenders.keys()];
    for (const index of round % 2 === 0 ? order : order.reverse()) {
      const { name, sample } = contenders[index];
      const cost = await sample().catch((cause: unknown) => {
        throw new Error(`"${name}" failed or gave a wrong result.`, { cause });
      });
      if (round >= warmUps) samples[index].push(typeof cost === 'number' ? { cost } : cost);
    }
  }
  return contenders.map(({ name }, index) => figureOf(name, unit, samples[index]));
}
