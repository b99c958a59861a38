// BranchAndBound against a plain sequential best-first loop over the same functions.
import { BranchAndBound, Runtime, type BranchAndBoundResult } from 'ossature';
import { bestFirst } from '../../examples/algorithms/best-first.js';
import { BareWorkers, doubtAbout } from '../harness/bare-workers.js';
import { expectSame } from '../harness/expect-same.js';
import {
  interleave,
  median,
  timed,
  type Contender,
  type TimedContender,
} from '../harness/interleave.js';
import {
  THREADS,
  type Figure,
  type Outcome,
  type Row,
  type Settings,
  type Suite,
} from '../harness/suite.js';
import masterWorker from '../workloads/master-worker-case.js';
import { knapsackOf, tspOf, type Instance } from '../workloads/searches.js';

const CITIES = 110;
/** Seeds whose instances take the loop from 2 to 10 s, chosen by the loop's time alone. */
const SEEDS = [45, 18, 30];

type Shape = [items: number, noise: number, seed: number];

/** A bound's cost grows with the number of items: these take the loop about 1 µs and 0.4 µs a node. */
const KNAPSACK: Shape = [10_000, 200, 6];
const FINE_KNAPSACK: Shape = [2000, 100, 1];

// Correlated knapsacks of other sizes can be far harder, so a scaled one has more noise.
const scaledShape = ([items, noise, seed]: Shape, scale: number): Shape =>
  scale === 1 ? [items, noise, seed] : [Math.ceil(items * scale), 10 * noise, seed];

/** Makes contenders for one instance, and holds them all to the first optimum that any of them proves. */
class Field<P> {
  /** For each contender by name, the nodes of its rounds. */
  private readonly explored = new Map<string, number[]>();
  private optimum: number | undefined;

  constructor(
    private readonly instance: Instance<P>,
    private readonly runtime: Runtime,
  ) {}

  loop(name: string): TimedContender {
    const { search, root } = this.instance;
    return timed(
      name,
      () => bestFirst(search, root()),
      (result) => this.record(name, result),
    );
  }

  solvers(name: string, solvers: number): TimedContender {
    const { search, root } = this.instance;
    const { runtime } = this;
    const skeleton = new BranchAndBound({ ...search, solvers });
    const run = (): Promise<BranchAndBoundResult<P>[]> =>
      skeleton.run([root()], { runtime }).toArray();
    return timed(name, run, ([result]) => this.record(name, result));
  }

  /** The same contender, with its cost in microseconds a node. */
  perNode({ name, sample }: TimedContender): Contender {
    return {
      name,
      sample: async () => (1000 * (await sample()).cost) / this.explored.get(name)!.at(-1)!,
    };
  }

  nodes({ name }: Figure): number {
    return median(this.explored.get(name)!);
  }

  check(value: number): void {
    expectSame([value], [(this.optimum ??= value)]);
  }

  private record(name: string, { value, optimal, explored }: BranchAndBoundResult<P>): void {
    if (!optimal) throw new Error(`${value} is not proved optimal.`);
    this.check(value);
    this.explored.set(name, [...(this.explored.get(name) ?? []), explored]);
  }
}

function geometricMean(ratios: readonly number[]): number {
  return ratios.reduce((product, ratio) => product * ratio) ** (1 / ratios.length);
}

const scaledCities = (scale: number): number =>
  Math.max(5, Math.round(CITIES * Math.min(1, scale) ** 0.25));

/** Starts the threads and warms the JIT on a small instance, since a whole round takes seconds. */
async function warmUp(runtime: Runtime): Promise<void> {
  const field = new Field(tspOf(70, 1), runtime);
  await interleave([field.loop('loop'), field.solvers('solvers', THREADS)], {
    rounds: 1,
    unit: 'ms',
  });
}

async function measureTsp({ rounds = 3, scale }: Settings): Promise<Outcome> {
  const cities = scaledCities(scale);
  const runtime = new Runtime({ threads: THREADS });
  await warmUp(runtime);
  const figures: Figure[] = [];
  const speedUps: number[] = [];
  const nodeRatios: number[] = [];
  for (const seed of SEEDS) {
    const field = new Field(tspOf(cities, seed), runtime);
    const [loop, both] = await interleave(
      [
        field.loop(`loop, seed ${seed}`),
        field.solvers(`${THREADS} solvers, seed ${seed}`, THREADS),
      ],
      { rounds, unit: 'ms', warmUps: 0 },
    );
    figures.push(loop, both);
    speedUps.push(loop.median / both.median);
    nodeRatios.push(field.nodes(both) / field.nodes(loop));
  }
  await runtime.close();
  return {
    workload: `proofs for ${SEEDS.length} sets of ${cities} random cities`,
    figures,
    rows: [
      {
        name: 'speed-up to proof, geometric mean',
        measured: geometricMean(speedUps),
        unit: 'x',
        target: { relation: '>=', value: 1.7 },
      },
      {
        name: "nodes against the loop's, worst instance",
        measured: Math.max(...nodeRatios),
        unit: 'x',
        target: { relation: '<=', value: 1.2 },
      },
    ],
  };
}

async function measureKnapsack(fine: boolean, { rounds = 3, scale }: Settings): Promise<Outcome> {
  const shape = scaledShape(fine ? FINE_KNAPSACK : KNAPSACK, scale);
  const runtime = new Runtime({ threads: THREADS });
  const field = new Field(knapsackOf(...shape), runtime);
  const module = new URL('../workloads/searches.js', import.meta.url);
  const bare = new BareWorkers(Array(THREADS).fill({ module, name: 'plainKnapsack', args: shape }));
  const checkBare = async (): Promise<void> =>
    (await bare.results<number>()).forEach((value) => field.check(value));
  const figures = await interleave(
    [
      field.perNode(field.loop('loop')),
      field.perNode(field.solvers(`${THREADS} solvers`, THREADS)),
      // Each bare worker does the whole search.
      timed('limit', () => bare.run(), checkBare, THREADS),
      ...(fine ? [field.perNode(field.solvers('1 solver', 1))] : []),
    ],
    { rounds, unit: 'µs/node' },
  );
  await Promise.all([runtime.close(), bare.close()]);
  const [loop, both, limit, one] = figures;
  for (const key of ['median', 'min', 'max'] as const) limit[key] *= 1000 / field.nodes(loop);
  const target = fine ? undefined : ({ relation: '>=', value: 1.6 } as const);
  const rows: Row[] = [
    {
      name: 'nodes a second against the loop',
      measured: loop.median / both.median,
      unit: 'x',
      target,
    },
    { name: 'the same for the limit', measured: loop.median / limit.median, unit: 'x' },
    {
      name: "nodes against the loop's",
      measured: field.nodes(both) / field.nodes(loop),
      unit: 'x',
    },
  ];
  if (fine) rows.push(overhead('1 solver', one, loop));
  return {
    workload: `proof for a knapsack of ${shape[0]} correlated items, in ${field.nodes(loop)} nodes`,
    figures,
    rows,
    note: doubtAbout(loop.median / limit.median),
  };
}

function overhead(name: string, one: Figure, loop: Figure): Row {
  return {
    name: `time over the loop's, ${name}`,
    measured: 100 * (one.median / loop.median - 1),
    unit: '%',
  };
}

async function measureOneSolver({ rounds = 9, scale }: Settings): Promise<Outcome> {
  const runtime = new Runtime({ threads: 1 });
  await warmUp(runtime);
  const figures: Figure[] = [];
  const rows: Row[] = [];
  const compare = async <P>(name: string, instance: Instance<P>): Promise<void> => {
    const field = new Field(instance, runtime);
    const contenders = [field.loop(`loop, ${name}`), field.solvers(`1 solver, ${name}`, 1)];
    const [loop, one] = await interleave(contenders, { rounds, unit: 'ms', warmUps: 0 });
    figures.push(loop, one);
    rows.push({ ...overhead(name, one, loop), target: { relation: '<=', value: 10 } });
  };
  await compare('knapsack', knapsackOf(...scaledShape(KNAPSACK, scale)));
  await compare('TSP', tspOf(scaledCities(scale), SEEDS[0]));
  await runtime.close();
  return { workload: 'the knapsack and the first TSP, on one solver', figures, rows };
}

export default {
  tsp: measureTsp,
  knapsack: (settings) => measureKnapsack(false, settings),
  'knapsack-fine': (settings) => measureKnapsack(true, settings),
  'one-solver': measureOneSolver,
  'master-worker': masterWorker,
} satisfies Suite;
