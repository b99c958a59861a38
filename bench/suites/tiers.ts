// Data-parallel calls inside a stage: alone, where they use the idle threads, and in a Farm, where none is idle.
import { Atomic, DistributedArray, Farm, Runtime, type Process } from 'ossature';
import { BareWorkers, doubtAbout } from '../harness/bare-workers.js';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed } from '../harness/interleave.js';
import { THREADS, type Outcome, type Settings, type Suite } from '../harness/suite.js';
import { sums, term } from '../workloads/tiers.js';

function foldStage(size: number, threads?: number): Atomic<number, number> {
  async function fold(seed: number): Promise<number> {
    const terms = DistributedArray.create(size, (i) => term(seed, i));
    const sum = await terms.fold((x, y) => x + y);
    terms.dispose();
    return sum;
  }
  return new Atomic(fold, { threads });
}

async function race(
  { rounds = 21, scale }: Settings,
  size: number,
  items: number,
  inFarm: boolean,
): Promise<Outcome> {
  const count = THREADS * Math.ceil((items * scale) / THREADS);
  const seeds = Array.from({ length: count }, (_, seed) => seed);
  const plain = sums(0, count, size);
  const expected = plain();
  const check = (found: number[]): void => expectSame(found, expected);
  const module = new URL('../workloads/tiers.js', import.meta.url);
  const share = count / THREADS;
  const bare = new BareWorkers(
    Array.from({ length: THREADS }, (_, at) => ({
      module,
      name: 'sums',
      args: [at * share, (at + 1) * share, size],
    })),
  );
  const runtime = new Runtime({ threads: THREADS });
  const runner = (threads?: number): (() => Promise<number[]>) => {
    const stage = foldStage(size, threads);
    const topology: Process<number, number> = inFarm ? new Farm(stage) : stage;
    return () => topology.run(seeds, { runtime }).toArray();
  };
  const checkBare = async (): Promise<void> => check((await bare.results<number[]>()).flat());
  const figures = await interleave(
    [
      timed('plain', plain, check),
      timed('ossature', runner(), check),
      timed('ossature, threads: 1', runner(1), check),
      timed('limit', () => bare.run(), checkBare),
    ],
    { rounds, unit: 'ms', warmUps: 3 },
  );
  await Promise.all([runtime.close(), bare.close()]);
  const [speedUp, capped, limit] = figures.slice(1).map(({ median }) => figures[0].median / median);
  const atLeast = (value: number): { relation: '>='; value: number } => ({ relation: '>=', value });
  return {
    workload: `${count} folds of ${size} numbers in ${inFarm ? 'a Farm' : 'a lone Atomic'}`,
    figures,
    rows: [
      {
        name: 'speed-up over the plain loop',
        measured: speedUp,
        unit: 'x',
        ...(!inFarm && { target: atLeast(1.7) }),
      },
      {
        name: 'speed-up over threads: 1',
        measured: speedUp / capped,
        unit: 'x',
        ...(inFarm && { target: atLeast(0.97) }),
      },
      { name: 'speed-up of the limit', measured: limit, unit: 'x' },
    ],
    note: doubtAbout(limit),
  };
}

export default {
  alone: (settings) => race(settings, 2 ** 21, 8, false),
  farm: (settings) => race(settings, 2 ** 20, 16, true),
  'farm-short': (settings) => race(settings, 2 ** 17, 96, true),
} satisfies Suite;
