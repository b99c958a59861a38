import type { Channel } from '../../runtime/flow/channel.js';
import type { Chunk } from '../../runtime/flow/chunk.js';

/** Writes each item of a chunk to the channel that `owners` gives for its position. */
export function scatter(
  chunk: Chunk,
  owners: readonly number[],
  workers: readonly Channel[],
): void {
  const { items, first, indexes } = chunk;
  const counts = new Int32Array(workers.length);
  for (let at = 0; at < items.length; at++) counts[owners[at]]++;
  const itemsOf = new Array<unknown[]>(workers.length);
  const indexesOf = new Array<number[]>(workers.length);
  for (let owner = 0; owner < workers.length; owner++) {
    if (counts[owner] === 0) continue;
    itemsOf[owner] = new Array<unknown>(counts[owner]);
    indexesOf[owner] = new Array<number>(counts[owner]);
  }
  for (let at = items.length - 1; at >= 0; at--) {
    const owner = owners[at];
    const position = --counts[owner];
    itemsOf[owner][position] = items[at];
    indexesOf[owner][position] = indexes ? indexes[at] : first + at;
  }
  itemsOf.forEach((part, owner) => {
    const bytes = (chunk.bytes * part.length) / items.length;
    workers[owner].write({
      items: part,
      first: indexesOf[owner][0],
      indexes: indexesOf[owner],
      bytes,
    });
  });
}
