import { packFile } from '../../examples/jobs/archive-file.js';
import type { BytePath, Entry, Roots } from '../../examples/jobs/archive-file.js';
import type { Block } from '../../examples/jobs/log-blocks.js';
import { tallyBlock, type Query, type Tally } from '../../examples/jobs/log-tally.js';

export function tally({ query, block }: { query: Query; block: Block }): Tally {
  return tallyBlock(query, block);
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
