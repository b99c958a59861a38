// A MasterWorker against a plain work list, on a tree of jobs whose shape is not known beforehand.
import { MasterWorker, Runtime } from 'ossature';
import { BareWorkers, doubtAbout } from '../harness/bare-workers.js';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed } from '../harness/interleave.js';
import { THREADS, type Outcome, type Settings } from '../harness/suite.js';
import { calibrate } from './items.js';
import { plainWorkList, splitting } from './job-tree.js';

const GRAIN = 10;
const LEAVES = 25_000;

export default async function measure({ rounds = 15, scale }: Settings): Promise<Outcome> {
  const steps = Math.round(GRAIN * calibrate());
  const root = { from: 0, to: Math.ceil(LEAVES * scale) };
  const workList = plainWorkList(steps, root);
  const sorted = (results: number[]): Float64Array => Float64Array.from(results).sort();
  const expected = sorted(workList());
  const check = (results: number[]): void => expectSame(sorted(results), expected);

  const runtime = new Runtime({ threads: THREADS });
  const workers = new MasterWorker(splitting(steps));
  const module = new URL('./job-tree.js', import.meta.url);
  const share = { module, name: 'plainWorkList', args: [steps, root] };
  const bare = new BareWorkers(Array(THREADS).fill(share));
  const checkBare = async (): Promise<void> => (await bare.results<number[]>()).forEach(check);
  const count = 2 * root.to - 1;
  const figures = await interleave(
    [
      timed('plain work list', workList, check, count / 1000),
      timed('ossature', () => workers.run([root], { runtime }).toArray(), check, count / 1000),
      // Each bare worker does the whole tree.
      timed('limit', () => bare.run(), checkBare, (THREADS * count) / 1000),
    ],
    { rounds, unit: 'µs/job' },
  );
  await Promise.all([runtime.close(), bare.close()]);
  const [plain, ossature, limit] = figures.map(({ median }) => median);
  return {
    workload: `MasterWorker on a random tree of ${count} jobs, ${GRAIN} µs a job`,
    figures,
    rows: [
      {
        name: 'speed-up over the plain work list',
        measured: plain / ossature,
        unit: 'x',
        target: { relation: '>=', value: 1.6 },
      },
      { name: 'speed-up of the limit', measured: plain / limit, unit: 'x' },
    ],
    note: doubtAbout(plain / limit),
  };
}
