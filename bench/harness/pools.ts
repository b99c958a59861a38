// The peers: worker pools with a fixed set of threads and otherwise their defaults.
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { setEnvironmentData } from 'node:worker_threads';
import { Piscina } from 'piscina';
import { FixedThreadPool } from 'poolifier';
import { from, lastValueFrom, mergeMap, range } from 'rxjs';
import { Tinypool } from 'tinypool';
import workerpool from 'workerpool';
import type { Job } from '../workloads/items.js';
import { THREADS } from './suite.js';

// Enough that a thread never waits for `mergeMap`, and few enough that queues stay short.
const IN_FLIGHT = 32 * THREADS;

const fixed = { minThreads: THREADS, maxThreads: THREADS };

export interface Pool {
  name: string;
  run: (item: unknown) => PromiseLike<unknown>;
  close: () => PromiseLike<unknown>;
}

function workerFile(name: string): string {
  return fileURLToPath(new URL(`../workers/${name}.js`, import.meta.url));
}

/** poolifier's `destroy` sometimes never settles, even though its threads let the process end. */
function destroyPoolifier(pool: FixedThreadPool): Promise<void> {
  return Promise.race([pool.destroy(), sleep(300)]);
}

export function openPiscina(job: object | undefined, file = 'task', threads = THREADS): Piscina {
  setEnvironmentData('job', job);
  return new Piscina({ filename: workerFile(file), minThreads: threads, maxThreads: threads });
}

export function openPools(job: Job): Pool[] {
  setEnvironmentData('job', job);
  const piscina = openPiscina(job);
  const tinypool = new Tinypool({ filename: workerFile('task'), ...fixed });
  const poolifier = new FixedThreadPool(THREADS, workerFile('poolifier'));
  const pool = workerpool.pool(workerFile('workerpool'), {
    minWorkers: THREADS,
    maxWorkers: THREADS,
    workerType: 'thread',
  });
  return [
    { name: 'piscina', run: (item) => piscina.run(item), close: () => piscina.destroy() },
    { name: 'tinypool', run: (item) => tinypool.run(item), close: () => tinypool.destroy() },
    {
      name: 'poolifier',
      run: (item) => poolifier.execute(item),
      close: () => destroyPoolifier(poolifier),
    },
    {
      name: 'workerpool',
      run: async (item) => pool.exec('work', [item]),
      close: async () => pool.terminate(),
    },
  ];
}

/** One task an item. Results go to their index, which gives input order for free. */
export async function mapEach(pool: Pool, items: readonly unknown[]): Promise<unknown[]> {
  const results = new Array<unknown>(items.length);
  const runOne = (item: unknown, index: number): PromiseLike<unknown> =>
    pool.run(item).then((result) => (results[index] = result));
  await lastValueFrom(from(items).pipe(mergeMap(runOne, IN_FLIGHT)));
  return results;
}

/** What a careful user writes by hand: fixed batches, and numbers in arrays that move both ways. */
export async function mapBatches(
  pool: Piscina,
  items: readonly unknown[],
  size: number,
): Promise<unknown[]> {
  const results = new Array<unknown>(items.length);
  const runBatch = async (batch: number): Promise<void> => {
    const start = batch * size;
    const slice = items.slice(start, start + size);
    const packed = typeof slice[0] === 'number' ? new Float64Array(slice as number[]) : undefined;
    const outputs: ArrayLike<unknown> = await (packed
      ? pool.run(packed, { transferList: [packed.buffer] })
      : pool.run(slice));
    for (let i = 0; i < outputs.length; i++) results[start + i] = outputs[i];
  };
  const batches = range(0, Math.ceil(items.length / size));
  await lastValueFrom(batches.pipe(mergeMap(runBatch, IN_FLIGHT)));
  return results;
}
