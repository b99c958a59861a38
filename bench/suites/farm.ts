// An ordered Farm against the limit, the plain loop and the pools, from fine grain to coarse.
import { Atomic, Farm, Runtime } from 'ossature';
import { BareWorkers, doubtAbout } from '../harness/bare-workers.js';
import { callerBound } from '../harness/caller-time.js';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed, type Contender } from '../harness/interleave.js';
import { mapBatches, mapEach, openPiscina, openPools } from '../harness/pools.js';
import { THREADS, type Outcome, type Settings, type Suite } from '../harness/suite.js';
import { calibrate, itemsOf, plainLoop, workOf, type Job } from '../workloads/items.js';

const LOOP_MICROSECONDS = 500_000;
const BATCH_MICROSECONDS = 5_000;
// The pools' rates are steady by then, and half a million tasks would take them a minute a round.
const MAX_POOL_ITEMS = 4_000;

const descriptions: Record<Job['kind'], string> = {
  numbers: 'numbers',
  objects: 'small objects in and out',
  uneven: 'numbers, 1 in 100 costing 100 times the rest',
};

async function measureFarm(
  kind: Job['kind'],
  grain: number,
  percentOfLimit: number,
  { rounds = 7, scale }: Settings,
): Promise<Outcome> {
  const job: Job = { kind, steps: Math.round(grain * calibrate()) };
  const meanCost = kind === 'uneven' ? grain * 1.99 : grain;
  // Whole hundreds for each bare worker, so that their shares of uneven items are equal too.
  const shareSize = 100 * Math.ceil((LOOP_MICROSECONDS * scale) / meanCost / THREADS / 100);
  const count = shareSize * THREADS;
  const work = workOf(job);
  const items = itemsOf(job, 0, count);
  const expected = plainLoop(work, items);

  const runtime = new Runtime({ threads: THREADS });
  const farm = new Farm(new Atomic(work));
  const bare = new BareWorkers(
    Array.from({ length: THREADS }, (_, index) => ({
      module: new URL('../workloads/items.js', import.meta.url),
      name: 'share',
      args: [job, index * shareSize, (index + 1) * shareSize],
    })),
  );
  const pools = openPools(job);
  const batchPool = openPiscina(job, 'piscina-batch');
  const batchSize = Math.ceil(BATCH_MICROSECONDS / meanCost);
  const poolItems = items.slice(0, Math.ceil(MAX_POOL_ITEMS * scale));

  const contender = (
    name: string,
    run: () => unknown[] | Promise<unknown[]>,
    length = count,
  ): Contender => {
    const prefix = expected.slice(0, length);
    return timed(name, run, (results) => expectSame(results, prefix), length / 1000);
  };
  const shares = Array.from({ length: THREADS }, (_, index) =>
    expected.slice(index * shareSize, (index + 1) * shareSize),
  );
  const checkShares = async (): Promise<void> =>
    (await bare.results<unknown[]>()).forEach((share, index) => expectSame(share, shares[index]));

  const figures = await interleave(
    [
      contender('plain loop', () => plainLoop(work, items)),
      timed('limit', () => bare.run(), checkShares, count / 1000),
      contender('ossature', () => farm.run(items, { runtime }).toArray()),
      contender('piscina, batched', () => mapBatches(batchPool, items, batchSize)),
      ...pools.map((pool) =>
        contender(pool.name, () => mapEach(pool, poolItems), poolItems.length),
      ),
    ],
    { rounds, unit: 'µs/item' },
  );
  await Promise.all([runtime.close(), bare.close(), batchPool.destroy()]);
  await Promise.all(pools.map((pool) => pool.close()));

  const [plain, limit, ossature, batched, ...unbatched] = figures;
  const best = unbatched.reduce((a, b) => (b.median < a.median ? b : a));
  const ahead = kind === 'numbers' ? ({ relation: '>', value: 1 } as const) : undefined;
  return {
    workload: `ordered Farm of ${count} ${descriptions[kind]}, ${grain} µs an item`,
    figures,
    note: doubtAbout(plain.median / limit.median),
    rows: [
      { name: 'speed-up over the plain loop', measured: plain.median / ossature.median, unit: 'x' },
      { name: 'speed-up of the limit', measured: plain.median / limit.median, unit: 'x' },
      {
        name: 'share of the limit',
        measured: (100 * limit.median) / ossature.median,
        unit: '%',
        target: { relation: '>=', value: percentOfLimit },
      },
      {
        name: `speed against the best pool (${best.name})`,
        measured: best.median / ossature.median,
        unit: 'x',
        target: ahead,
      },
      {
        name: 'speed against piscina batched by hand',
        measured: batched.median / ossature.median,
        unit: 'x',
        target: ahead,
      },
      callerBound(plain, ossature),
      callerBound(plain, batched),
    ],
  };
}

export default {
  '1us': (settings) => measureFarm('numbers', 1, 80, settings),
  '10us': (settings) => measureFarm('numbers', 10, 90, settings),
  '100us': (settings) => measureFarm('numbers', 100, 90, settings),
  '1ms': (settings) => measureFarm('numbers', 1000, 90, settings),
  objects: (settings) => measureFarm('objects', 10, 75, settings),
  uneven: (settings) => measureFarm('uneven', 10, 85, settings),
} satisfies Suite;
