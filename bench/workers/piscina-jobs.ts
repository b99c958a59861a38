import { packFile } from '../../examples/jobs/archive-file.js';
import type { BytePath, Entry, Roots } from '../../examples/jobs/archive-file.js';
import { addLine, emptyTally, type Rules, type Tally } from '../../examples/jobs/log-tally.js';
import { foldLines, type FileRange } from '../workloads/line-reader.js';

export function tally({ rules, range }: { rules: Rules; range: FileRange }): Tally {
  return foldLines(range, emptyTally(), (soFar, line) => addLine(soFar, rules, line));
}

export async function pack({
  roots,
  paths,
}: {
  roots: Roots;
  paths: BytePath[];
}): Promise<Entry[]> {
  const entries: Entry[] = [];
  for (const path of paths) entries.push(await packFile(roots, path));
  return entries;
}
