// A report on a JSON Lines log of any size. The parallel part is in jobs/log-job.ts.
import { join } from 'node:path';
import { oneOf, wholeNumber } from './cli/command-line.js';
import { UsageError, type Example, type Invocation, type Result } from './cli/example.js';
import { MAX_LINE_MIB, summarizeLog } from './jobs/log-job.js';
import { SAMPLE_QUERY, writeSampleLog } from './jobs/log-sample.js';
import { PERCENTS, type Row, type Summary } from './jobs/log-summary.js';
import { MAX_GROUPS, type Query } from './jobs/log-tally.js';
import { inTemporaryFolder } from './jobs/temporary-folder.js';

const MEGABYTES = { min: 1, max: 100_000, fallback: 50 };

function fieldsOf(flags: Invocation['flags'], flag: keyof Query): string[] {
  const names = flags[flag]?.split(',').map((name) => name.trim()) ?? [];
  if (!names.includes('')) return [...new Set(names)];
  throw new UsageError(`--${flag} takes field names with commas between, not "${flags[flag]}".`);
}

/** A string is bare unless it could pass for another value, break the table or steer a terminal. */
function cellOf(value: unknown): string {
  if (value === null) return '-';
  const needsQuotes = /^(-?|true|false|-?\d+(\.\d+)?(e[+-]\d+)?)$|^[\s"[{]|\s$|\p{C}/u;
  if (typeof value === 'string' && !needsQuotes.test(value)) return value;
  const escape = (mark: string): string => `\\u00${mark.charCodeAt(0).toString(16)}`;
  return JSON.stringify(value).replace(/\p{Cc}/gu, escape);
}

function* tableOf(query: Query, rows: readonly Row[]): Generator<string> {
  yield [
    ...query.by,
    'count',
    ...query.sum.map((name) => `sum(${name})`),
    ...query.percentiles.flatMap((name) => PERCENTS.map((percent) => `p${percent}(${name})`)),
  ].join('\t');
  for (const { by, count, sums, percentiles } of rows) {
    const quantiles = percentiles.flatMap((values) => values ?? PERCENTS.map(() => null));
    yield [...by, count, ...sums, ...quantiles].map(cellOf).join('\t');
  }
}

function report(query: Query, summary: Summary, log: Invocation['log']): Result {
  const { records, badLines, firstBad, rows } = summary;
  if (firstBad) log(`Bad lines skipped: ${badLines}. The first is ${firstBad}`);
  const columns = { by: 'by', sum: 'sums', percentiles: 'percentiles' } as const;
  for (const flag of ['by', 'sum', 'percentiles'] as const) {
    query[flag].forEach((name, i) => {
      if (records === 0 || rows.some((row) => row[columns[flag]][i] !== null)) return;
      log(`No record has a value for --${flag} ${name}. Check its spelling and letter case.`);
    });
  }
  const overflowed = query.sum.find((_, i) => rows.some(({ sums }) => !isFinite(sums[i] ?? 0)));
  if (overflowed) throw new Error(`A sum of "${overflowed}" is too large for a double.`);

  const named = (names: string[], values: unknown[]): object =>
    Object.fromEntries(names.map((name, i) => [name, values[i]]));
  const ranks = PERCENTS.map((percent) => `p${percent}`);
  const groups = rows.map(({ by, count, sums, percentiles }) => ({
    by: named(query.by, by),
    count,
    sum: named(query.sum, sums),
    percentiles: named(
      query.percentiles,
      percentiles.map((values) => values && named(ranks, values)),
    ),
  }));
  return { json: { records, badLines, groups }, lines: tableOf(query, rows) };
}

export default {
  operands: '[FILE]',
  arities: [0, 1],
  help: `Counts the records of a JSON Lines log in groups, with sums and percentiles, and prints a table
with tabs. FILE has one JSON object a line, and is UTF-8 or UTF-16, gzipped or not, or - for standard
input. It may be of any size, with up to ${MAX_LINE_MIB} MiB in a line and ${MAX_GROUPS} groups. FIELDS are names
with commas between; a dot reaches into an object. With no file, makes a log and checks its summary.`,
  flags: {
    by: { value: 'FIELDS', help: 'what to group by (default: one group)' },
    sum: { value: 'FIELDS', help: 'what to add up' },
    percentiles: { value: 'FIELDS', help: 'what to give p50, p95 and p99 of, to three digits' },
    'bad-lines': { value: 'WHAT', help: 'fail (the default), or count them and go on' },
    megabytes: { value: 'N', help: `the size of the made log (default: ${MEGABYTES.fallback})` },
  },

  async run({ files: [file], flags, runtime, log }) {
    const badLines = oneOf(flags, 'bad-lines', ['fail', 'count']);
    const asked: Query = {
      by: fieldsOf(flags, 'by'),
      sum: fieldsOf(flags, 'sum'),
      percentiles: fieldsOf(flags, 'percentiles'),
    };
    if (file !== undefined) {
      if (flags.megabytes !== undefined) {
        throw new UsageError('--megabytes sizes the made log, so it cannot go with a file.');
      }
      return report(asked, await summarizeLog({ file, query: asked, badLines }, runtime), log);
    }

    const megabytes = wholeNumber(flags, 'megabytes', MEGABYTES);
    const query = Object.values(asked).flat().length > 0 ? asked : SAMPLE_QUERY;
    return inTemporaryFolder(async (folder) => {
      const made = join(folder, 'requests.jsonl');
      const { records, check } = writeSampleLog(made, megabytes);
      log(`Summarizing a made log of ${records} requests`);
      const summary = await summarizeLog({ file: made, query, badLines }, runtime);
      if (query === SAMPLE_QUERY) check(summary);
      const found = summary.records + summary.badLines;
      if (found !== records) throw new Error(`The log has ${records} records, not ${found}.`);
      return report(query, summary, log);
    });
  },
} satisfies Example;
