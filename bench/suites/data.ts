// Data-parallel skeletons against hand-written loops over typed arrays. docs/data.md has the method.
import { DistributedArray, DistributedMatrix, Runtime } from 'ossature';
import { checkDistances, checkProduct } from '../../examples/algorithms/block-product.js';
import {
  multiply,
  randomGraph,
  randomMatrix,
  shortestPaths,
  sideFor,
} from '../../examples/algorithms/cannon.js';
import { checkSolution, linearSystem, solve } from '../../examples/algorithms/elimination.js';
import { checkBodies, randomBodies, simulate } from '../../examples/algorithms/gravity.js';
import { BareWorkers, doubtAbout } from '../harness/bare-workers.js';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed, type Contender } from '../harness/interleave.js';
import { THREADS, type Outcome, type Settings, type Suite } from '../harness/suite.js';
import { measureFusion, measureGrowth, measureSmall } from '../workloads/dense-costs.js';
import * as loops from '../workloads/dense.js';
import sparse from '../workloads/sparse-cases.js';

interface Race<Result> {
  workload: string;
  target: number;
  rounds: number;
  warmUps?: number;
  /** The export of workloads/dense.ts that is the plain loop, and its arguments. */
  loop: [name: keyof typeof loops, ...args: number[]];
  check(result: Result): void;
  /** Checks the results of the halves of a range. Without it, each bare worker does the whole job. */
  checkHalves?(halves: Result[]): void;
  ossature(runtime: Runtime): Contender;
}

async function race<Result>(setUp: Race<Result>): Promise<Outcome> {
  const { workload, target, rounds, warmUps, check, checkHalves } = setUp;
  const [name, ...args] = setUp.loop;
  const module = new URL('../workloads/dense.js', import.meta.url);
  const cut = (at: number): number => Math.floor((at * args[1]) / THREADS);
  const bare = new BareWorkers(
    Array.from({ length: THREADS }, (_, at) => ({
      module,
      name,
      args: checkHalves ? [cut(at), cut(at + 1)] : args,
    })),
  );
  const checkBare = async (): Promise<void> => {
    const results = await bare.results<Result>();
    if (checkHalves) checkHalves(results);
    else results.forEach(check);
  };
  const runtime = new Runtime({ threads: THREADS });
  const plain = (loops[name] as (...args: number[]) => unknown)(...args) as () => Result;
  const figures = await interleave(
    [
      timed('plain', plain, check),
      setUp.ossature(runtime),
      timed('limit', () => bare.run(), checkBare, checkHalves ? 1 : THREADS),
    ],
    { rounds, unit: 'ms', warmUps },
  );
  await Promise.all([runtime.close(), bare.close()]);
  const [speedUp, limit] = figures.slice(1).map(({ median }) => figures[0].median / median);
  return {
    workload,
    figures,
    rows: [
      {
        name: 'speed-up over the plain loop',
        measured: speedUp,
        unit: 'x',
        target: { relation: '>=', value: target },
      },
      { name: 'speed-up of the limit', measured: limit, unit: 'x' },
    ],
    note: doubtAbout(limit),
  };
}

/** The rounds are short and many, since a shared core changes speed from one second to the next. */
function sine({ rounds = 61, scale }: Settings): Promise<Outcome> {
  const n = Math.ceil(2 ** 22 * scale);
  const expected = new Float64Array(n).map((_, i) => Math.sin(loops.angle(i)));
  return race<Float64Array>({
    workload: `Math.sin of ${n} numbers`,
    target: 1.75,
    rounds,
    warmUps: 3,
    loop: ['sines', 0, n],
    check: (found) => expectSame(found, expected),
    checkHalves([first, second]) {
      expectSame(first, expected.subarray(0, first.length));
      expectSame(second, expected.subarray(first.length));
    },
    ossature(runtime) {
      const a = DistributedArray.create(n, loops.angle, { runtime });
      return timed(
        'ossature',
        () => a.mapInPlace((x) => Math.sin(x)).done(),
        async () => {
          expectSame(await a.gather(), expected);
          await a.mapIndexInPlace(loops.angle).done();
        },
      );
    },
  });
}

function frobenius({ rounds = 101, scale }: Settings): Promise<Outcome> {
  const n = Math.ceil(4096 * Math.sqrt(scale));
  let expected = 0;
  for (let i = 0; i < n * n; i++) expected += loops.entry(i) ** 2;
  const check = (sum: number): void => expectSame([sum], [expected]);
  return race<number>({
    workload: `the Frobenius norm of ${n} x ${n} numbers`,
    target: 1.6,
    rounds,
    warmUps: 3,
    loop: ['squares', 0, n * n],
    check,
    checkHalves: ([first, second]) => check(first + second),
    ossature(runtime) {
      const m = DistributedMatrix.create(n, n, (i, j) => loops.entry(i * n + j), { runtime });
      return timed('ossature', () => m.mapReduce((x) => x * x, 'plus'), check);
    },
  });
}

function nbody({ rounds = 7, scale }: Settings): Promise<Outcome> {
  const [n, steps] = [Math.ceil(4096 * Math.sqrt(scale)), 5];
  const [start, expected] = [randomBodies(n), loops.bodies(n, steps)()];
  const check = (found: Float64Array[]): void => checkBodies(found, expected);
  return race({
    workload: `${steps} steps of ${n} bodies`,
    target: 1.75,
    rounds,
    loop: ['bodies', n, steps],
    check,
    ossature: (runtime) => timed('ossature', () => simulate(start, steps, runtime), check),
  });
}

const rowsAt = (scale: number): number => Math.ceil(1024 * Math.cbrt(scale));

function cannon({ rounds = 5, scale }: Settings): Promise<Outcome> {
  const n = rowsAt(scale);
  const [left, right] = [randomMatrix(n, 1), randomMatrix(n, 2)];
  const check = (product: Float64Array[]): void => checkProduct(product, left, right);
  return race({
    workload: `Cannon's product of ${n} x ${n} matrices`,
    target: 1.75,
    rounds,
    loop: ['product', n, sideFor(n, THREADS)],
    check,
    ossature: (runtime) => timed('ossature', () => multiply(left, right, runtime), check),
  });
}

function paths({ rounds = 3, scale }: Settings): Promise<Outcome> {
  const n = rowsAt(scale);
  const edges = randomGraph(n);
  const check = (distances: Float64Array[]): void => checkDistances(distances, edges);
  return race({
    workload: `shortest paths between ${n} nodes`,
    target: 1.75,
    rounds,
    // A round takes seconds, in which starting and warming up are lost.
    warmUps: 0,
    loop: ['distances', n, sideFor(n, THREADS)],
    check,
    ossature: (runtime) => timed('ossature', () => shortestPaths(edges, runtime), check),
  });
}

function gauss({ rounds = 11, scale }: Settings): Promise<Outcome> {
  const n = rowsAt(scale);
  const { rows, solution } = linearSystem(n);
  const check = (found: Float64Array): void => checkSolution(found, solution);
  return race({
    workload: `Gaussian elimination of ${n} equations`,
    target: 1.4,
    rounds,
    loop: ['elimination', n],
    check,
    ossature: (runtime) => timed('ossature', () => solve(rows, runtime), check),
  });
}

export default {
  sine,
  nbody,
  cannon,
  'shortest-paths': paths,
  frobenius,
  ...sparse,
  gauss,
  small: measureSmall,
  fusion: measureFusion,
  growth: measureGrowth,
} satisfies Suite;
