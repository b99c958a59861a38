// A web server's log, made up, with its summary worked out from the records and not from the text.
import { appendFileSync, writeFileSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { randomIntegers } from '../algorithms/random.js';
import { PERCENTS, type Row, type Summary } from './log-summary.js';
import { threeDigits, type Query } from './log-tally.js';

/** A long log repeats this many records, so that making it takes less time than reading it. */
export const PERIOD = 20_000;
const ROUTES = ['/', '/login', '/search', '/cart', '/api/orders', '/api/items', '/api/users'];
const STATUSES = [200, 200, 200, 200, 200, 200, 304, 304, 404, 500];
const AGENTS = ['Mozilla/5.0 (X11; Linux x86_64) Firefox/128.0', 'curl/8.5.0', 'okhttp/4.12.0'];

export const SAMPLE_QUERY: Query = {
  by: ['route', 'status'],
  sum: ['bytes'],
  percentiles: ['ms'],
};

interface Request extends Record<string, unknown> {
  route: string;
  status: number;
  bytes: number;
  ms: number;
}

export function sampleRequests(count: number): Request[] {
  const random = randomIntegers(6 * count, 2 ** 30, 1);
  return Array.from({ length: count }, (_, i) => {
    const [route, status, bytes, ms, user, id] = random.subarray(6 * i);
    return {
      time: new Date(Date.UTC(2025, 0, 1) + 37 * i).toISOString(),
      id: id.toString(16).padStart(8, '0'),
      method: id % 5 === 0 ? 'POST' : 'GET',
      route: ROUTES[route % ROUTES.length],
      status: STATUSES[status % STATUSES.length],
      bytes: bytes % 50_000,
      ms: Math.ceil(8 / (1.001 - ms / 2 ** 30)),
      client: { ip: `192.0.2.${user % 256}`, user: `u${user % 5000}`, agent: AGENTS[user % 3] },
    };
  });
}

function expectedRows(requests: readonly Request[], repeats: number): Row[] {
  return ROUTES.flatMap((route) =>
    [...new Set(STATUSES)].map((status) => {
      const own = requests.filter((one) => one.route === route && one.status === status);
      const times = own.map(({ ms }) => ms).sort((a, b) => a - b);
      const at = (percent: number): number => times[Math.ceil((percent * own.length) / 100) - 1];
      return {
        by: [route, status],
        count: repeats * own.length,
        sums: [repeats * own.reduce((sum, { bytes }) => sum + bytes, 0)],
        percentiles: [PERCENTS.map(at).map(threeDigits)],
      };
    }),
  );
}

export interface SampleLog {
  bytes: number;
  records: number;
  /** Throws unless this is the log's summary under `SAMPLE_QUERY`. */
  check: (summary: Summary) => void;
}

/** Writes a log of at least so many megabytes. */
export function writeSampleLog(file: string, megabytes: number): SampleLog {
  const requests = sampleRequests(PERIOD);
  const period = Buffer.from(requests.map((request) => `${JSON.stringify(request)}\n`).join(''));
  const repeats = Math.ceil((1e6 * megabytes) / period.length);
  writeFileSync(file, '');
  for (let i = 0; i < repeats; i++) appendFileSync(file, period);

  const expected = expectedRows(requests, repeats);
  const check = ({ rows }: Summary): void => {
    const missing = expected.find((row) => !rows.some((found) => isDeepStrictEqual(found, row)));
    if (missing) throw new Error(`The summary lacks the row ${JSON.stringify(missing)}.`);
    if (rows.length !== expected.length) throw new Error('The summary has too many rows.');
  };
  return { bytes: repeats * period.length, records: repeats * PERIOD, check };
}
