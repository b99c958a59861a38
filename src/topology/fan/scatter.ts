import { MAX_BATCH_ITEMS } from '../../runtime/flow/batch-size.js';
import type { Channel } from '../../runtime/flow/channel.js';
import type { Chunk } from '../../runtime/flow/chunk.js';

/** A chunk's positions, sorted by owner. It is shared, as no user's code runs while it is in use. */
const sorted = new Uint16Array(MAX_BATCH_ITEMS);

/** Writes each item of a chunk that `Channel.read` gave to the channel that `owners` has for its position. */
export function scatter(
  chunk: Chunk,
  owners: readonly number[],
  workers: readonly Channel[],
): void {
  const ends = sortPositions(owners, workers.length);
  for (let owner = 0, start = 0; owner < workers.length; start = ends[owner++]) {
    if (ends[owner] > start) workers[owner].write(pick(chunk, start, ends[owner]));
  }
}

/** A counting sort. Gives where each owner's positions end. */
function sortPositions(owners: readonly number[], workers: number): Int32Array {
  const next = new Int32Array(workers + 1);
  for (let at = 0; at < owners.length; at++) next[owners[at] + 1]++;
  for (let owner = 1; owner < workers; owner++) next[owner] += next[owner - 1];
  for (let at = 0; at < owners.length; at++) sorted[next[owners[at]]++] = at;
  return next;
}

function pick(chunk: Chunk, start: number, end: number): Chunk {
  const { items: all, first, indexes: listed } = chunk;
  const items = new Array<unknown>(end - start);
  const indexes = new Array<number>(end - start);
  for (let at = 0; at < items.length; at++) {
    const position = sorted[start + at];
    items[at] = all[position];
    indexes[at] = listed ? listed[position] : first + position;
  }
  return { items, first: indexes[0], indexes, bytes: (chunk.bytes * items.length) / all.length };
}
