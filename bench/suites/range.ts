// `fromRange`, map, filter and `Reduce`, fused on the workers, against one loop and against piscina.
import { fileURLToPath } from 'node:url';
import { fromRange, parallel, Runtime } from 'ossature';
import { Piscina } from 'piscina';
import { callerBound } from '../harness/caller-time.js';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed } from '../harness/interleave.js';
import { THREADS, type Outcome, type Settings, type Suite } from '../harness/suite.js';
import sumRange, { isKept, scoreOf } from '../workloads/range-fold.js';

const NANOSECONDS = 20;
const LOOP_MS = 1000;
const PISCINA_BATCH_MS = 20;

/** The number of hash steps at which an item of the plain loop takes nearest to `NANOSECONDS`. */
function calibrate(): number {
  const to = 20_000;
  // Many short attempts, so that one runs fully compiled and at its core's full speed.
  const nanoseconds = (steps: number): number => {
    let fastest = Infinity;
    for (let attempt = 0; attempt < 500; attempt++) {
      const start = performance.now();
      sumRange({ from: 0, to, steps });
      fastest = Math.min(fastest, performance.now() - start);
    }
    return (fastest * 1e6) / to;
  };
  let steps = 1;
  while (nanoseconds(steps + 1) < NANOSECONDS) steps++;
  return steps;
}

async function measureFold({ rounds = 7, scale }: Settings): Promise<Outcome> {
  const steps = calibrate();
  const count = Math.ceil((LOOP_MS * 1e6 * scale) / NANOSECONDS);
  const expected = sumRange({ from: 0, to: count, steps });
  const check = (sum: number): void => expectSame([sum], [expected]);
  const runtime = new Runtime({ threads: THREADS });
  const filename = fileURLToPath(new URL('../workloads/range-fold.js', import.meta.url));
  const pool = new Piscina({ filename, minThreads: THREADS, maxThreads: THREADS });

  const byHand = async (): Promise<number> => {
    const size = (PISCINA_BATCH_MS * 1e6) / NANOSECONDS;
    const parts = [...fromRange(0, count, size)].map((from): Promise<number> =>
      pool.run({ from, to: Math.min(count, from + size), steps }),
    );
    return (await Promise.all(parts)).reduce((a, b) => a + b);
  };
  const fused = (): Promise<number> =>
    parallel(fromRange(0, count), { runtime })
      .map((x) => scoreOf(x, steps))
      .filter(isKept)
      .reduce({ initial: () => 0, add: (sum, x) => sum + x, merge: (a, b) => a + b });

  const per = count / 1e6;
  const figures = await interleave(
    [
      timed('plain loop', () => sumRange({ from: 0, to: count, steps }), check, per),
      timed('ossature', fused, check, per),
      timed('piscina, batched', byHand, check, per),
    ],
    { rounds, unit: 'ns/item' },
  );
  await Promise.all([runtime.close(), pool.destroy()]);
  const [plain, ossature, batched] = figures;
  return {
    workload: `map, filter and sum of ${count} numbers, about ${NANOSECONDS} ns each`,
    figures,
    rows: [
      {
        name: 'speed-up over the plain loop',
        measured: plain.median / ossature.median,
        unit: 'x',
        target: { relation: '>=', value: 1.5 },
      },
      {
        name: 'speed against piscina batched by hand',
        measured: batched.median / ossature.median,
        unit: 'x',
      },
      callerBound(plain, ossature, { relation: '>=', value: 30 }),
      callerBound(plain, batched),
    ],
  };
}

export default { fold: measureFold } satisfies Suite;
