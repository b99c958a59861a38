// StreamDC against a plain recursion over the same four functions, at two thresholds.
import { Runtime, StreamDC } from 'ossature';
import { karatsuba, KARATSUBA_THRESHOLD, toFactors } from '../../examples/algorithms/karatsuba.js';
import { toLimbs } from '../../examples/algorithms/limbs.js';
import { mergesort, MERGESORT_THRESHOLD } from '../../examples/algorithms/mergesort.js';
import type { DivideAndConquer } from '../../examples/algorithms/recursion.js';
import { BareWorkers } from '../harness/bare-workers.js';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed, type Contender } from '../harness/interleave.js';
import { THREADS, type Outcome, type Settings, type Suite } from '../harness/suite.js';
import { arraysOf, numbersOf } from '../workloads/problems.js';

interface Benchmark<P, S> {
  workload: string;
  steps: (threshold: number) => DivideAndConquer<P, S>;
  threshold: number;
  problems: P[];
  check: (solutions: S[]) => void;
  /** The export of workloads/problems.ts that does the same job, and its size. */
  bareJob: [name: string, size: number];
  /** What the platform offers for the job. */
  builtIn: Contender;
  speedUp: number;
  /** The target for the share of the limit, in percent. */
  share?: number;
  rounds: number;
}

async function measure<P, S>(benchmark: Benchmark<P, S>): Promise<Outcome> {
  const { problems, check, threshold, builtIn, share } = benchmark;
  const runtime = new Runtime({ threads: THREADS });
  const [name, size] = benchmark.bareJob;
  const module = new URL('../workloads/problems.js', import.meta.url);
  const bares: BareWorkers[] = [];

  // Neither job splits in two without a message, so each worker does all of it, for its share of the time.
  const onBare = (label: string, at: number, count: number): Contender => {
    const bare = new BareWorkers(Array(count).fill({ module, name, args: [size, at] }));
    bares.push(bare);
    const checkBare = async (): Promise<void> => (await bare.results<S[]>()).forEach(check);
    return timed(`${label}, threshold ${at}`, () => bare.run(), checkBare, count);
  };
  const trio = (at: number): Contender[] => {
    const solver = new StreamDC(benchmark.steps(at));
    return [
      onBare('limit', at, THREADS),
      // Not on this thread, whose typed arrays are slower once Ossature has transferred a buffer from it.
      onBare('plain', at, 1),
      timed(`ossature, threshold ${at}`, () => solver.run(problems, { runtime }).toArray(), check),
    ];
  };
  const figures = await interleave([...trio(threshold), ...trio(threshold / 16), builtIn], {
    rounds: benchmark.rounds,
    unit: 'ms',
  });
  await Promise.all([runtime.close(), ...bares.map((bare) => bare.close())]);

  const [limit, plain, ossature, fineLimit, finePlain, fineOssature, native] = figures.map(
    (f) => f.median,
  );
  const speedUp = plain / ossature;
  const fineSpeedUp = finePlain / fineOssature;
  return {
    workload: benchmark.workload,
    figures,
    rows: [
      {
        name: 'speed-up over the plain recursion',
        measured: speedUp,
        unit: 'x',
        target: { relation: '>=', value: benchmark.speedUp },
      },
      { name: 'speed-up of the limit', measured: plain / limit, unit: 'x' },
      {
        name: 'share of the limit',
        measured: (100 * limit) / ossature,
        unit: '%',
        ...(share && { target: { relation: '>=', value: share } }),
      },
      { name: 'speed-up with a threshold 16 times smaller', measured: fineSpeedUp, unit: 'x' },
      {
        name: 'speed-up of the limit at that threshold',
        measured: finePlain / fineLimit,
        unit: 'x',
      },
      {
        name: 'drop in speed-up at that threshold',
        measured: 100 * (1 - fineSpeedUp / speedUp),
        unit: '%',
        target: { relation: '<', value: 10 },
      },
      // With a core to spare, V8 frees small buffers there, and contends with the plain recursion for
      // the allocator. That flatters the row above, and cannot touch this one.
      {
        name: 'drop in the share of the limit',
        measured: 100 * (1 - fineLimit / fineOssature / (limit / ossature)),
        unit: '%',
        target: { relation: '<', value: 10 },
      },
      { name: `speed against ${builtIn.name}`, measured: native / ossature, unit: 'x' },
    ],
  };
}

function measureMergesort({ rounds = 15, scale }: Settings): Promise<Outcome> {
  const length = Math.ceil(2 ** 20 * scale);
  const problems = arraysOf(length);
  const sortAll = (): Int32Array[] => problems.map((keys) => keys.toSorted());
  const expected = sortAll();
  const check = (sorted: Int32Array[]): void =>
    expected.forEach((keys, index) => expectSame(sorted[index], keys));
  return measure({
    workload: `mergesort of ${problems.length} arrays of ${length} integers`,
    steps: mergesort<Int32Array>,
    threshold: MERGESORT_THRESHOLD,
    problems,
    check,
    bareJob: ['plainMergesort', length],
    builtIn: timed('Int32Array.sort', sortAll, check),
    speedUp: 1.7,
    share: 90,
    rounds,
  });
}

async function measureKaratsuba({ rounds = 5, scale }: Settings): Promise<Outcome> {
  const digits = Math.ceil(2 ** 20 * scale);
  const numbers = numbersOf(digits);
  const factors = toFactors(...numbers);
  const [a, b] = numbers.map(BigInt);
  const expected = new Int32Array(factors.a.length + factors.b.length);
  expected.set(toLimbs(String(a * b)));
  const outcome = await measure({
    workload: `Karatsuba product of two numbers of ${digits} digits`,
    steps: karatsuba,
    threshold: KARATSUBA_THRESHOLD,
    problems: [factors],
    check: ([product]) => expectSame(product.limbs, expected),
    bareJob: ['plainKaratsuba', digits],
    builtIn: timed(
      'BigInt',
      () => a * b,
      (product) => expectSame([product / a], [b]),
    ),
    speedUp: 1.8,
    rounds,
  });
  const note = 'BigInt uses an FFT at this size, a better algorithm than Karatsuba: prefer it.';
  return { ...outcome, note };
}

export default { mergesort: measureMergesort, karatsuba: measureKaratsuba } satisfies Suite;
