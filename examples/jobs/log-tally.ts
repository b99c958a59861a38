// The work on one block of a log: parse each line, and add it to its group.
import { isUtf8 } from 'node:buffer';
import { NUMERAL } from '../input/decimal.js';
import { MAX_LINE_MIB, type Block } from './log-blocks.js';

const MAX_KEY_LENGTH = 1000;

/** Field names, in which a dot may reach into an object. */
export interface Query {
  by: string[];
  sum: string[];
  percentiles: string[];
}

export interface Group {
  count: number;
  /** For each `sum` field; null until a record has it. */
  sums: (number | null)[];
  /** For each `percentiles` field, how often each value occurs, at three significant digits. */
  histograms: Map<number, number>[];
}

export interface BadLine {
  /** From 1, within the block. */
  line: number;
  text: string;
  problem: string;
}

export interface Tally {
  lines: number;
  /** By the JSON of the array of their `by` values. */
  groups: Map<string, Group>;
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
function addRecord(groups: Tally['groups'], query: Query, record: unknown): void {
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
  addSums(group, terms);
  for (let i = 0; i < samples.length; i++) {
    const sample = samples[i];
    if (sample !== null) addToBin(group.histograms[i], threeDigits(sample), 1);
  }
}

export function addSums({ sums }: Group, terms: Group['sums']): void {
  for (let i = 0; i < terms.length; i++) {
    const term = terms[i];
    if (term !== null) sums[i] = (sums[i] ?? 0) + term;
  }
}

export function addToBin(histogram: Map<number, number>, value: number, count: number): void {
  histogram.set(value, (histogram.get(value) ?? 0) + count);
}

export function tallyBlock(query: Query, block: Uint8Array | Block): Tally {
  if (block === 'overlong') {
    const problem = `is over the limit of ${MAX_LINE_MIB} MiB for a line.`;
    return { lines: 1, groups: new Map(), badLines: 1, firstBad: { line: 1, text: '…', problem } };
  }
  const tally: Tally = { lines: 0, groups: new Map(), badLines: 0 };
  // Latin-1 keeps every byte, so that a block with a fault can be judged line by line.
  const isText = isUtf8(block);
  const bytes = Buffer.from(block.buffer, block.byteOffset, block.length);
  const all = bytes.toString(isText ? 'utf8' : 'latin1');
  // An array of the lines would outlive collections, which makes V8 grow the heap.
  for (let start = 0, end; start < all.length; start = end) {
    end = all.indexOf('\n', start) + 1 || all.length;
    const line = all.slice(start, end);
    tally.lines++;
    const raw = isText ? undefined : Buffer.from(line, 'latin1');
    // Trimming also removes the line's end and a byte-order mark. DOS tools end a file with Ctrl-Z.
    const text = (raw?.toString() ?? line).trim();
    if (text === '' || text === '\x1a') continue;
    try {
      if (raw && !isUtf8(raw)) throw new Error('is not UTF-8.');
      addRecord(tally.groups, query, parseRecord(text));
    } catch (error) {
      tally.badLines++;
      const problem = error instanceof RangeError ? 'nests too deeply.' : (error as Error).message;
      tally.firstBad ??= { line: tally.lines, text: text.slice(0, 200), problem };
    }
  }
  return tally;
}
