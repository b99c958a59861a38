// Streams that are more than an array through a function, where each item costs the library more.
import { Atomic, Farm, Filter, Runtime } from 'ossature';
import type { Piscina } from 'piscina';
import { BareWorkers, doubtAbout } from '../harness/bare-workers.js';
import { callerBound } from '../harness/caller-time.js';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed, type Contender } from '../harness/interleave.js';
import { mapAsyncSource, mapByKey, streamBatches } from '../harness/piscina-streams.js';
import { mapBatches, openPiscina } from '../harness/pools.js';
import { THREADS, type Outcome, type Row, type Settings, type Suite } from '../harness/suite.js';
import {
  asyncWorkOf,
  calibrate,
  generatorLoop,
  generatorOf,
  itemsOf,
  plainLoop,
  workOf,
  type Job,
  type Work,
} from '../workloads/items.js';

const GRAIN_MICROSECONDS = 2;
const COUNT = 250_000;
const BATCH_SIZE = 5_000 / GRAIN_MICROSECONDS;
const KEYS = 1000;

interface Workload {
  job: Job;
  items: number[];
  work: Work;
  runtime: Runtime;
}

type Run = () => unknown[] | Promise<unknown[]>;

/** One stream, written three ways. */
interface Stream {
  description: string;
  plain: Run;
  ossature: Run;
  piscina: Run;
  pools: Piscina[];
  /** Results may come in any order. */
  unordered?: boolean;
  /** The Filter's own function on one thread, which shows what its promises cost. */
  generator?: Run;
}

/** Keys in no regular order, so that no branch on them can be predicted. */
function keyOf(item: number): number {
  return (Math.imul(item ^ (item >>> 3), 0x9e3779b1) >>> 12) % KEYS;
}

function keyed({ job, items, work, runtime }: Workload): Stream {
  const farm = new Farm(new Atomic<number, unknown>(work), { key: keyOf });
  const pools = Array.from({ length: THREADS }, () => openPiscina(job, 'piscina-batch', 1));
  return {
    description: `a Farm with ${KEYS} keys`,
    plain: () => plainLoop(work, items),
    ossature: () => farm.run(items, { runtime }).toArray(),
    piscina: () => mapByKey(pools, items, keyOf, BATCH_SIZE),
    pools,
  };
}

function asyncFunction({ job, items, runtime }: Workload): Stream {
  const work = asyncWorkOf(job);
  const farm = new Farm(new Atomic(work));
  const pool = openPiscina(job, 'piscina-async-batch');
  return {
    description: 'a Farm of an async function',
    plain: async () => {
      const results = new Array<number>(items.length);
      for (let i = 0; i < items.length; i++) results[i] = await work(items[i]);
      return results;
    },
    ossature: () => farm.run(items, { runtime }).toArray(),
    piscina: () => mapBatches(pool, items, BATCH_SIZE),
    pools: [pool],
  };
}

function filter({ job, items, work, runtime }: Workload): Stream {
  const farm = new Farm(new Filter(generatorOf(work)));
  const pool = openPiscina(job, 'piscina-batch');
  return {
    description: 'a Farm of a Filter that yields for each',
    plain: () => plainLoop(work, items),
    ossature: () => farm.run(items, { runtime }).toArray(),
    piscina: () => mapBatches(pool, items, BATCH_SIZE),
    pools: [pool],
    unordered: true,
    generator: () => generatorLoop(work, items),
  };
}

function asyncSource({ job, items, work, runtime }: Workload): Stream {
  const farm = new Farm(new Atomic(work));
  const pool = openPiscina(job, 'piscina-batch');
  async function* source(): AsyncGenerator<number> {
    for (let i = 0; i < items.length; i++) yield items[i];
  }
  return {
    description: 'a Farm, from an async generator',
    plain: async () => {
      const results: unknown[] = [];
      for await (const item of source()) results.push(work(item));
      return results;
    },
    ossature: () => farm.run(source(), { runtime }).toArray(),
    piscina: () => mapAsyncSource(pool, source(), BATCH_SIZE),
    pools: [pool],
  };
}

function forAwait({ job, items, work, runtime }: Workload): Stream {
  const farm = new Farm(new Atomic(work));
  const pool = openPiscina(job, 'piscina-batch');
  return {
    description: 'a Farm, read with `for await`',
    plain: () => plainLoop(work, items),
    ossature: async () => {
      const results = new Array<unknown>(items.length);
      let count = 0;
      for await (const result of farm.run(items, { runtime })) results[count++] = result;
      return results;
    },
    piscina: async () => {
      const results = new Array<number>(items.length);
      let count = 0;
      for await (const batch of streamBatches(pool, items, BATCH_SIZE)) {
        for (let i = 0; i < batch.length; i++) results[count++] = batch[i];
      }
      return results;
    },
    pools: [pool],
  };
}

async function measureStream(
  build: (workload: Workload) => Stream,
  { rounds = 9, scale }: Settings,
): Promise<Outcome> {
  const job: Job = { kind: 'numbers', steps: Math.round(GRAIN_MICROSECONDS * calibrate()) };
  const shareSize = Math.ceil((COUNT * scale) / THREADS);
  const count = shareSize * THREADS;
  const items = itemsOf(job, 0, count) as number[];
  const work = workOf(job);
  const runtime = new Runtime({ threads: THREADS });
  const stream = build({ job, items, work, runtime });
  const bare = new BareWorkers(
    Array.from({ length: THREADS }, (_, index) => ({
      module: new URL('../workloads/items.js', import.meta.url),
      name: 'share',
      args: [job, index * shareSize, (index + 1) * shareSize],
    })),
  );

  const comparable = (results: unknown[]): ArrayLike<unknown> =>
    stream.unordered ? new Float64Array(results as number[]).sort() : results;
  const expected = comparable(plainLoop(work, items));
  const check = (results: unknown[]): void => expectSame(comparable(results), expected);
  const checkShares = async (): Promise<void> => check((await bare.results<unknown[]>()).flat());
  const contender = (name: string, run: Run): Contender => timed(name, run, check, count / 1000);

  const figures = await interleave(
    [
      contender('plain loop', stream.plain),
      timed('limit', () => bare.run(), checkShares, count / 1000),
      contender('ossature', stream.ossature),
      contender('piscina, batched', stream.piscina),
      ...(stream.generator ? [contender('the generator, one thread', stream.generator)] : []),
    ],
    { rounds, unit: 'µs/item' },
  );
  await Promise.all([runtime.close(), bare.close(), ...stream.pools.map((pool) => pool.destroy())]);

  const [plain, limit, ossature, batched, ...generators] = figures;
  return {
    workload: `${count} numbers through ${stream.description}, ${GRAIN_MICROSECONDS} µs an item`,
    figures,
    note: doubtAbout(plain.median / limit.median),
    rows: [
      {
        name: 'speed-up over the plain loop',
        measured: plain.median / ossature.median,
        unit: 'x',
        target: { relation: '>=', value: 1.5 },
      },
      ...generators.map(({ median }): Row => ({
        name: 'speed-up over the generator on one thread',
        measured: median / ossature.median,
        unit: 'x',
      })),
      { name: 'speed-up of the limit', measured: plain.median / limit.median, unit: 'x' },
      {
        name: 'speed against piscina batched by hand',
        measured: batched.median / ossature.median,
        unit: 'x',
      },
      callerBound(plain, ossature),
      callerBound(plain, batched),
    ],
  };
}

export default {
  keyed: (settings) => measureStream(keyed, settings),
  async: (settings) => measureStream(asyncFunction, settings),
  filter: (settings) => measureStream(filter, settings),
  'async-source': (settings) => measureStream(asyncSource, settings),
  'for-await': (settings) => measureStream(forAwait, settings),
} satisfies Suite;
