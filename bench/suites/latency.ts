// One item at a time: the next is sent only when the last one's result is back.
import { Atomic, Farm, Runtime } from 'ossature';
import { Subject } from 'rxjs';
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

export default { 'round-trip': measureRoundTrip } satisfies Suite;
