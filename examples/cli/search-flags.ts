// What the branch-and-bound examples share: their limits, their progress and their verdict.
import { BranchAndBound, type BranchAndBoundResult } from 'ossature';
import type { Search } from '../algorithms/best-first.js';
import { NUMERAL } from '../input/decimal.js';
import { UsageError, type Flag, type Invocation } from './example.js';

export const SEARCH_FLAGS: Record<string, Flag> = {
  'time-limit': { value: 'S', help: 'stop after S seconds, with the best solution so far' },
  gap: { value: 'F', help: 'stop within the fraction F of the optimum, such as 0.01' },
};

function numberUpTo(flags: Invocation['flags'], name: string, max: number): number | undefined {
  const text = flags[name];
  if (text === undefined) return undefined;
  if (NUMERAL.test(text) && Number(text) >= 0 && Number(text) <= max) return Number(text);
  throw new UsageError(`--${name} takes a number from 0 to ${max}, not "${text}".`);
}

/** Solves one problem within the command line's limits. The search's values are `scale` times the user's. */
export async function searchWithFlags<P>(
  search: Search<P>,
  root: P,
  { flags, runtime, log }: Invocation,
  scale = 1,
): Promise<BranchAndBoundResult<P> & { solution: P }> {
  const timeLimitMs = 1000 * (numberUpTo(flags, 'time-limit', 1e6) ?? Infinity);
  const gap = numberUpTo(flags, 'gap', 1);
  const start = performance.now();
  const elapsed = (): string => `${(performance.now() - start).toFixed(0)} ms`;
  const onIncumbent = (_: P, value: number): void =>
    log(`Found ${value / scale} after ${elapsed()}`);
  const solver = new BranchAndBound({ ...search, timeLimitMs, gap, onIncumbent });
  const [result] = await solver.run([root], { runtime }).toArray();
  log(`Explored ${result.explored} nodes in ${elapsed()}`);
  const { solution, value, bound } = result;
  if (solution === undefined) throw new Error("The search lost the heuristic's solution.");
  return { ...result, solution, value: value / scale, bound: bound / scale };
}

export function verdict({ value, bound, optimal }: BranchAndBoundResult<unknown>): string {
  return optimal ? `${value}, optimal` : `${value}, not proved optimal; the bound is ${bound}`;
}
