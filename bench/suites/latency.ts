// Small amounts of work: the next is sent only when the last one's result is back.
import { Atomic, Farm, Runtime } from 'ossature';
import { Subject } from 'rxjs';
import { BareWorkers } from '../harness/bare-workers.js';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed, type Contender } from '../harness/interleave.js';
import { openPiscina } from '../harness/pools.js';
import { THREADS, type Outcome, type Settings, type Suite } from '../harness/suite.js';
import { calibrate, itemsOf, plainLoop, workOf, type Job } from '../workloads/items.js';

async function measureRoundTrip({ rounds = 11, scale }: Settings): Promise<Outcome> {
  const job: Job = { kind: 'numbers', steps: Math.round(calibrate()) };
  const work = workOf(job);
  const runtime = new Runtime({ threads: THREADS });
  const farm = new Farm(new Atomic(work));
  const piscina = openPiscina(job);

  const inputs = new Subject<unknown>();
  let waiting: { resolve: (result: unknown) => void; reject: (error: unknown) => void } | undefined;
  const openRun = inputs.pipe(farm.operator({ runtime })).subscribe({
    next: (result) => waiting?.resolve(result),
    error: (error) => waiting?.reject(error),
  });
  const throughOpenRun = (item: unknown): Promise<unknown> =>
    new Promise((resolve, reject) => {
      waiting = { resolve, reject };
      inputs.next(item);
    });
  const throughNewRun = async (item: unknown): Promise<unknown> =>
    (await farm.run([item], { runtime }).toArray())[0];

  const contender = (
    name: string,
    trips: number,
    send: (item: unknown) => Promise<unknown>,
  ): Contender => {
    const items = itemsOf(job, 0, Math.ceil(trips * scale));
    const expected = plainLoop(work, items);
    const run = async (): Promise<unknown[]> => {
      const results: unknown[] = [];
      for (const item of items) results.push(await send(item));
      return results;
    };
    return timed(name, run, (results) => expectSame(results, expected), items.length / 1000);
  };

  const figures = await interleave(
    [
      contender('piscina', 3000, (item) => piscina.run(item)),
      contender('ossature, one open run', 3000, throughOpenRun),
      contender('ossature, a run an item', 100, throughNewRun),
    ],
    { rounds, unit: 'µs/trip', warmUps: 2 },
  );
  openRun.unsubscribe();
  await Promise.all([runtime.close(), piscina.destroy()]);

  const [peer, open, fresh] = figures.map((figure) => figure.median);
  return {
    workload: 'one number at a time, 1 µs of work',
    figures,
    rows: [
      {
        name: "round trip against piscina's",
        measured: open / peer,
        unit: 'x',
        target: { relation: '<=', value: 1.2 },
      },
      { name: "a whole run([x]) against piscina's round trip", measured: fresh / peer, unit: 'x' },
    ],
  };
}

/** V8 optimises the code that starts and ends a run only after one or two thousand runs. */
const WARM_UP_ROUNDS = 20;

async function measureSmallRun({ rounds = 11, scale }: Settings): Promise<Outcome> {
  const job: Job = { kind: 'numbers', steps: Math.round(calibrate() * 1000) };
  const work = workOf(job);
  const items = itemsOf(job, 0, THREADS);
  const expected = plainLoop(work, items);
  const runtime = new Runtime({ threads: THREADS });
  const farm = new Farm(new Atomic(work));
  const module = new URL('../workloads/items.js', import.meta.url);
  const bare = new BareWorkers(
    items.map((_, at) => ({ module, name: 'share', args: [job, at, at + 1] })),
  );

  const runs = Math.ceil(100 * scale);
  const repeat = async <T>(run: () => T | Promise<T>): Promise<T[]> => {
    const results: T[] = [];
    while (results.length < runs) results.push(await run());
    return results;
  };
  const check = (all: unknown[][]): void => all.forEach((one) => expectSame(one, expected));
  const checkBare = async (): Promise<void> => check([(await bare.results<unknown[]>()).flat()]);
  const runFarm = (): Promise<unknown[]> => farm.run(items, { runtime }).toArray();
  check([await runFarm()]);
  const start = performance.now();
  check(await repeat(runFarm));
  const firstMs = (performance.now() - start) / runs;
  for (let round = 1; round < WARM_UP_ROUNDS; round++) check(await repeat(runFarm));
  const figures = await interleave(
    [
      timed('plain loop', () => repeat(() => plainLoop(work, items)), check, runs),
      timed('limit', () => repeat(() => bare.run()), checkBare, runs),
      timed('ossature', () => repeat(runFarm), check, runs),
    ],
    { rounds, unit: 'ms/run', warmUps: 1 },
  );
  await Promise.all([runtime.close(), bare.close()]);

  const [plain, limit, ossature] = figures.map((figure) => figure.median);
  return {
    workload: `a whole run() of a Farm for ${items.length} numbers, 1 ms of work each`,
    figures,
    rows: [
      {
        name: 'speed-up over the plain loop',
        measured: plain / ossature,
        unit: 'x',
        target: { relation: '>=', value: 1 },
      },
      { name: `speed-up in the first ${runs} runs`, measured: plain / firstMs, unit: 'x' },
      { name: 'speed-up of the limit', measured: plain / limit, unit: 'x' },
    ],
  };
}

export default { 'round-trip': measureRoundTrip, 'small-run': measureSmallRun } satisfies Suite;
