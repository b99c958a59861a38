// The fold of the `lines` suite: the requests and the bytes of each route.
import { fromLines, parallel, type Runtime } from 'ossature';
import { foldLines, type FileRange } from './line-reader.js';

interface Request {
  route: string;
  bytes: number;
}

export type Totals = Map<string, { count: number; bytes: number }>;

const parse = (line: string): Request => JSON.parse(line);

function addTo(totals: Totals, route: string, count: number, bytes: number): Totals {
  const total = totals.get(route);
  if (total === undefined) return totals.set(route, { count, bytes });
  total.count += count;
  total.bytes += bytes;
  return totals;
}

export const add = (totals: Totals, { route, bytes }: Request): Totals =>
  addTo(totals, route, 1, bytes);

export function merge(totals: Totals, next: Totals): Totals {
  for (const [route, { count, bytes }] of next) addTo(totals, route, count, bytes);
  return totals;
}

export function plainTotals(range: FileRange): Totals {
  return foldLines<Totals>(range, new Map(), (totals, line) => add(totals, parse(line)));
}

/** One bare worker's share. */
export function totalsJob(range: FileRange): () => Totals {
  return () => plainTotals(range);
}

export function parallelTotals(files: string[], runtime: Runtime): Promise<Totals> {
  return parallel(fromLines(files), { runtime })
    .map(parse)
    .reduce({ initial: (): Totals => new Map(), add, merge });
}
