// Merges the tallies of a log's blocks. They come in order, which gives a bad line its number,
// and makes sums of fractions the same on any number of threads.
import { lineError } from '../input/text.js';
import { addSums, addToBin, type Group, type Query, type Tally } from './log-tally.js';

export const MAX_GROUPS = 100_000;
const MAX_BINS = 5_000_000;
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

export interface LogJob {
  file: string;
  query: Query;
  badLines: 'fail' | 'count';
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
      sums,
      percentiles: histograms.map(percentilesOf),
    }));
}

const binsOf = ({ histograms }: Group): number =>
  histograms.reduce((bins, { size }) => bins + size, 0);

/** Gives the number of bins that `groups` gains. */
function mergeGroup(groups: Tally['groups'], key: string, part: Group): number {
  const whole = groups.get(key);
  if (whole === undefined) {
    groups.set(key, part);
    return binsOf(part);
  }
  const before = binsOf(whole);
  whole.count += part.count;
  addSums(whole, part.sums);
  part.histograms.forEach((histogram, i) =>
    histogram.forEach((count, value) => addToBin(whole.histograms[i], value, count)),
  );
  return binsOf(whole) - before;
}

export async function mergeTallies(job: LogJob, tallies: AsyncIterable<Tally>): Promise<Summary> {
  const groups: Tally['groups'] = new Map();
  let [lines, badLines, bins] = [0, 0, 0];
  let firstBad: string | undefined;
  for await (const tally of tallies) {
    if (tally.firstBad && firstBad === undefined) {
      const { line, text, problem } = tally.firstBad;
      firstBad = lineError(job.file, lines + line, text, problem).message;
      if (job.badLines === 'fail') throw new Error(`${firstBad} --bad-lines count skips it.`);
    }
    lines += tally.lines;
    badLines += tally.badLines;
    for (const [key, part] of tally.groups) bins += mergeGroup(groups, key, part);
    if (groups.size > MAX_GROUPS || bins > MAX_BINS) {
      const limit = bins > MAX_BINS ? `${MAX_BINS} values for percentiles` : `${MAX_GROUPS} groups`;
      throw new Error(
        `${job.file} passes the limit of ${limit} by line ${lines}. Group by fields with fewer values.`,
      );
    }
  }
  const rows = rowsOf(groups);
  return { records: rows.reduce((sum, { count }) => sum + count, 0), badLines, firstBad, rows };
}
