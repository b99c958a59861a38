// A file of JSON Lines through `fromLines`, `JSON.parse` and a `Reduce`.
import { deepStrictEqual } from 'node:assert';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Runtime } from 'ossature';
import { Piscina } from 'piscina';
import { PERIOD, sampleRequests, writeSampleLog } from '../../examples/jobs/log-sample.js';
import { inTemporaryFolder } from '../../examples/jobs/temporary-folder.js';
import { BareWorkers, doubtAbout } from '../harness/bare-workers.js';
import { callerBound } from '../harness/caller-time.js';
import { inOrder } from '../harness/in-order.js';
import { interleave, timed, type Contender } from '../harness/interleave.js';
import { runProgram } from '../harness/program.js';
import { THREADS, type Outcome, type Row, type Settings, type Suite } from '../harness/suite.js';
import { rangesOf } from '../workloads/line-reader.js';
import {
  add,
  merge,
  parallelTotals,
  plainTotals,
  type Totals,
} from '../workloads/request-totals.js';

const MEGABYTES = 250;

/** From the records, and not from the text. */
function expectedTotals(records: number): Totals {
  const totals = sampleRequests(PERIOD).reduce<Totals>(add, new Map());
  const times = records / PERIOD;
  totals.forEach(({ count, bytes }, route) =>
    totals.set(route, { count: times * count, bytes: times * bytes }),
  );
  return totals;
}

async function measureReduce(file: string, { rounds = 5, scale }: Settings): Promise<Outcome> {
  const { bytes, records } = writeSampleLog(file, MEGABYTES * scale);
  const expected = expectedTotals(records);
  const check = (totals: Totals): void => deepStrictEqual(totals, expected);
  const runtime = new Runtime({ threads: THREADS });
  const filename = fileURLToPath(new URL('../workers/piscina-lines.js', import.meta.url));
  const pool = new Piscina({ filename, minThreads: THREADS, maxThreads: THREADS });
  const cut = (share: number): number => Math.round((share * bytes) / THREADS);
  const bare = new BareWorkers(
    Array.from({ length: THREADS }, (_, i) => ({
      module: new URL('../workloads/request-totals.js', import.meta.url),
      name: 'totalsJob',
      args: [{ file, from: cut(i), to: cut(i + 1) }],
    })),
  );
  const checkBare = async (): Promise<void> => check((await bare.results<Totals>()).reduce(merge));
  const batched = async (): Promise<Totals> => {
    const totals: Totals = new Map();
    for await (const part of inOrder(rangesOf(file), (range) => pool.run(range)))
      merge(totals, part);
    return totals;
  };
  try {
    const contenders = [
      timed('a plain loop', () => plainTotals({ file }), check),
      timed('the limit', () => bare.run(), checkBare),
      timed('piscina, batched', batched, check),
      timed('Ossature', () => parallelTotals([file], runtime), check),
    ];
    const figures = await interleave(contenders, { rounds, unit: 'ms' });
    const [plain, limit, piscina, ossature] = figures;
    const target = { relation: '>=', value: 1.7 } as const;
    const rows: Row[] = [
      { name: 'speed-up', measured: plain.median / ossature.median, unit: 'x', target },
      { name: 'share of the limit', measured: (100 * limit.median) / ossature.median, unit: '%' },
      {
        name: `speed against ${piscina.name}`,
        measured: piscina.median / ossature.median,
        unit: 'x',
      },
      callerBound(plain, ossature, { relation: '>', value: 30 }),
      callerBound(plain, piscina),
    ];
    const workload = `totals by route in ${records} JSON lines, ${(bytes / 1e6).toFixed(0)} MB`;
    return { workload, figures, rows, note: doubtAbout(plain.median / limit.median) };
  } finally {
    await Promise.all([runtime.close(), pool.destroy(), bare.close()]);
  }
}

async function measureMemory(file: string, { rounds = 1, scale }: Settings): Promise<Outcome> {
  const { bytes, records } = writeSampleLog(file, MEGABYTES * scale);
  const contenders = [4, 40].map((times): Contender => ({
    name: `${((times * bytes) / 1e9).toFixed(1)} GB`,
    sample: async () => {
      const { output } = await runProgram('lines-memory', [THREADS, file, times]);
      const { totals, peakKiB } = JSON.parse(output);
      deepStrictEqual(new Map(totals), expectedTotals(times * records));
      return peakKiB / 1024;
    },
  }));
  const figures = await interleave(contenders, { rounds, unit: 'MiB', warmUps: 0 });
  const growth: Row = {
    name: 'growth with 10 times the lines',
    measured: 100 * (figures[1].median / figures[0].median - 1),
    unit: '%',
    target: { relation: '<=', value: 20 },
  };
  return { workload: 'peak resident memory, for a list of files', figures, rows: [growth] };
}

export default {
  reduce: (settings) => inTemporaryFolder((folder) => measureReduce(join(folder, 'log'), settings)),
  memory: (settings) => inTemporaryFolder((folder) => measureMemory(join(folder, 'log'), settings)),
} satisfies Suite;
