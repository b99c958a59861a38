// Turns a log's tally into the rows of its report.
import { roundSum } from './log-exact-sum.js';
import type { Tally } from './log-tally.js';

export const PERCENTS = [50, 95, 99];

export interface Row {
  by: unknown[];
  count: number;
  sums: (number | null)[];
  /** For each field, its value at each of `PERCENTS`; null if no record of the group has it. */
  percentiles: (number[] | null)[];
}

export interface Summary {
  records: number;
  badLines: number;
  /** The message for the first bad line. */
  firstBad?: string;
  /** The largest group first. */
  rows: Row[];
}

/** By nearest rank: the least value that so many percent of the values do not exceed. */
function percentilesOf(histogram: Map<number, number>): number[] | null {
  if (histogram.size === 0) return null;
  let total = 0;
  const steps = [...histogram]
    .sort(([a], [b]) => a - b)
    .map(([value, count]) => ({ value, rank: (total += count) }));
  return PERCENTS.map((percent) => steps.find(({ rank }) => 100 * rank >= percent * total)!.value);
}

function rowsOf(groups: Tally['groups']): Row[] {
  return [...groups]
    .sort(([keyA, a], [keyB, b]) => b.count - a.count || (keyA < keyB ? -1 : 1))
    .map(([key, { count, sums, histograms }]) => ({
      by: JSON.parse(key) as unknown[],
      count,
      sums: sums.map((sum) => sum && roundSum(sum)),
      percentiles: histograms.map(percentilesOf),
    }));
}

export function summaryOf({ groups, badLines }: Tally): Summary {
  const rows = rowsOf(groups);
  return { records: rows.reduce((sum, { count }) => sum + count, 0), badLines, rows };
}
