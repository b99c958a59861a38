// The fold over a log's lines: parse each, add it to its group, and merge the tallies of neighbours.
import { NUMERAL } from '../input/decimal.js';
import { addSum, addTerm, emptySum, type ExactSum } from './log-exact-sum.js';

export const MAX_GROUPS = 100_000;
const MAX_BINS = 5_000_000;
const MAX_KEY_LENGTH = 1000;

/** Field names, in which a dot may reach into an object. */
export interface Query {
  by: string[];
  sum: string[];
  percentiles: string[];
}

export interface Rules {
  query: Query;
  badLines: 'fail' | 'count';
}

export interface Group {
  count: number;
  /** For each `sum` field; null until a record has it. */
  sums: (ExactSum | null)[];
  /** For each `percentiles` field, how often each value occurs, at three significant digits. */
  histograms: Map<number, number>[];
}

export interface BadLine {
  /** From 1. */
  line: number;
  text: string;
  problem: string;
}

export interface Tally {
  lines: number;
  /** By the JSON of the array of their `by` values. */
  groups: Map<string, Group>;
  /** How many values the groups' histograms have in all. */
  bins: number;
  badLines: number;
  firstBad?: BadLine;
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null;

function fieldOf(record: unknown, name: string): unknown {
  if (!isObject(record)) return null;
  if (Object.hasOwn(record, name)) return record[name];
  for (let dot = -1; (dot = name.indexOf('.', dot + 1)) !== -1;) {
    const outer = name.slice(0, dot);
    const value = Object.hasOwn(record, outer) ? fieldOf(record[outer], name.slice(dot + 1)) : null;
    if (value !== null) return value;
  }
  return null;
}

function labelOf(record: unknown, name: string): unknown {
  const value = fieldOf(record, name);
  if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
  throw new Error(`has a number in "${name}" too long to group by exactly. Log it as a string.`);
}

function numberOf(record: unknown, name: string): number | null {
  const value = fieldOf(record, name);
  // Web servers log numbers as strings, and "-" or "" where there is none.
  if (value === null || value === '-' || value === '') return null;
  const number = typeof value === 'string' && NUMERAL.test(value) ? Number(value) : value;
  if (typeof number === 'number' && Number.isFinite(number)) return number;
  throw new Error(`has a value in "${name}" that is not a number like 12 or 3.5.`);
}

export function threeDigits(value: number): number {
  return Number.isInteger(value) && Math.abs(value) < 1000 ? value : Number(value.toPrecision(3));
}

function parseRecord(text: string): unknown {
  if (text[0] === '{') {
    try {
      return JSON.parse(text);
    } catch {
      throw new Error('is not valid JSON. Each line must hold one whole object.');
    }
  }
  throw new Error('is not a JSON object. Each line must hold one whole object.');
}

/** All that can throw comes first, so that a bad line adds nothing. */
function addRecord(tally: Tally, query: Query, record: unknown): void {
  const { groups } = tally;
  const key = JSON.stringify(query.by.map((name) => labelOf(record, name)));
  if (key.length > MAX_KEY_LENGTH) {
    throw new Error(`has over ${MAX_KEY_LENGTH} characters in the fields to group by.`);
  }
  const terms = query.sum.map((name) => numberOf(record, name));
  const samples = query.percentiles.map((name) => numberOf(record, name));

  let group = groups.get(key);
  if (group === undefined) {
    group = { count: 0, sums: terms.map(() => null), histograms: samples.map(() => new Map()) };
    groups.set(key, group);
  }
  group.count++;
  for (let i = 0; i < terms.length; i++) {
    const term = terms[i];
    if (term !== null) addTerm((group.sums[i] ??= emptySum()), term);
  }
  for (let i = 0; i < samples.length; i++) {
    const sample = samples[i];
    if (sample !== null) addToBin(tally, group.histograms[i], threeDigits(sample), 1);
  }
}

function addToBin(
  tally: Tally,
  histogram: Map<number, number>,
  value: number,
  count: number,
): void {
  const before = histogram.get(value) ?? 0;
  if (before === 0) tally.bins++;
  histogram.set(value, before + count);
}

export function emptyTally(): Tally {
  return { lines: 0, groups: new Map(), bins: 0, badLines: 0 };
}

/** Counts a bad line, or throws its problem with the line's start as `text`. */
export function addLine(tally: Tally, { query, badLines }: Rules, line: string): Tally {
  tally.lines++;
  // Trimming also removes the byte-order mark of a joined file. DOS tools end a file with Ctrl-Z.
  const trimmed = line.trim();
  if (trimmed === '' || trimmed === '\x1a') return tally;
  try {
    addRecord(tally, query, parseRecord(trimmed));
  } catch (error) {
    const problem = error instanceof RangeError ? 'nests too deeply.' : (error as Error).message;
    const text = trimmed.slice(0, 200);
    if (badLines === 'fail') throw Object.assign(new Error(problem), { text });
    tally.badLines++;
    tally.firstBad ??= { line: tally.lines, text, problem };
  }
  return tally;
}

function mergeGroup(tally: Tally, key: string, part: Group): void {
  const whole = tally.groups.get(key);
  if (whole === undefined) {
    tally.groups.set(key, part);
    for (const { size } of part.histograms) tally.bins += size;
    return;
  }
  whole.count += part.count;
  part.sums.forEach((sum, i) => sum && addSum((whole.sums[i] ??= emptySum()), sum));
  part.histograms.forEach((histogram, i) =>
    histogram.forEach((count, value) => addToBin(tally, whole.histograms[i], value, count)),
  );
}

/** Throws the `limit` that the tally has passed, and `byLine`. */
export function checkSize({ groups, bins, lines }: Tally): void {
  if (groups.size <= MAX_GROUPS && bins <= MAX_BINS) return;
  const limit = bins > MAX_BINS ? `${MAX_BINS} values for percentiles` : `${MAX_GROUPS} groups`;
  throw Object.assign(new Error(`There are over ${limit}.`), { limit, byLine: lines });
}

/** Adds to `tally` that of the lines which follow it. */
export function mergeTallies(tally: Tally, next: Tally): Tally {
  const { firstBad } = next;
  tally.firstBad ??= firstBad && { ...firstBad, line: tally.lines + firstBad.line };
  tally.lines += next.lines;
  tally.badLines += next.badLines;
  for (const [key, part] of next.groups) mergeGroup(tally, key, part);
  checkSize(tally);
  return tally;
}
