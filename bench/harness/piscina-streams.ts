// What a careful user writes by hand on piscina for a stream of numbers that is more than a map of an array.
import type { Piscina } from 'piscina';
import { THREADS } from './suite.js';

/** One task for each thread, and the queue that piscina's docs advise. */
const IN_FLIGHT = THREADS + THREADS ** 2;

function runMoved(pool: Piscina, items: Float64Array<ArrayBuffer>): Promise<Float64Array> {
  return pool.run(items, { transferList: [items.buffer] });
}

/** Equal keys go to one pool, in order. piscina cannot choose a task's thread, so each pool has one. */
export async function mapByKey(
  pools: readonly Piscina[],
  items: readonly number[],
  keyOf: (item: number) => number,
  size: number,
): Promise<number[]> {
  const results = new Array<number>(items.length);
  const runBlock = async (start: number, end: number): Promise<void> => {
    const owners = new Uint8Array(end - start);
    const parts = pools.map(() => new Float64Array(end - start));
    const counts = new Uint32Array(pools.length);
    for (let i = start; i < end; i++) {
      const owner = (owners[i - start] = keyOf(items[i]) % pools.length);
      parts[owner][counts[owner]++] = items[i];
    }
    const outputs = await Promise.all(
      pools.map((pool, owner) => runMoved(pool, parts[owner].subarray(0, counts[owner]))),
    );
    counts.fill(0);
    for (let i = start; i < end; i++) {
      const owner = owners[i - start];
      results[i] = outputs[owner][counts[owner]++];
    }
  };
  const pending: Promise<void>[] = [];
  const blockSize = size * pools.length;
  for (let start = 0; start < items.length; start += blockSize) {
    if (pending.length === IN_FLIGHT) await pending.shift();
    pending.push(runBlock(start, Math.min(items.length, start + blockSize)));
  }
  await Promise.all(pending);
  return results;
}

/** Fills batches from a source that it reads no faster than the pool works. */
export async function mapAsyncSource(
  pool: Piscina,
  source: AsyncIterable<number>,
  size: number,
): Promise<number[]> {
  const results: number[] = [];
  const pending: Promise<Float64Array>[] = [];
  const collectOldest = async (): Promise<void> => {
    const outputs = await pending.shift()!;
    for (let i = 0; i < outputs.length; i++) results.push(outputs[i]);
  };
  let batch = new Float64Array(size);
  let count = 0;
  for await (const item of source) {
    batch[count++] = item;
    if (count < size) continue;
    pending.push(runMoved(pool, batch));
    batch = new Float64Array(size);
    count = 0;
    if (pending.length === IN_FLIGHT) await collectOldest();
  }
  if (count > 0) pending.push(runMoved(pool, batch.subarray(0, count)));
  while (pending.length > 0) await collectOldest();
  return results;
}

/** Gives the results a batch at a time, in order, so that the reader pays for no promise an item. */
export async function* streamBatches(
  pool: Piscina,
  items: readonly number[],
  size: number,
): AsyncGenerator<Float64Array> {
  const pending: Promise<Float64Array>[] = [];
  for (let start = 0; start < items.length; start += size) {
    pending.push(runMoved(pool, new Float64Array(items.slice(start, start + size))));
    if (pending.length === IN_FLIGHT) yield pending.shift()!;
  }
  yield* pending;
}
