// The cases of the data suite that compare Ossature with itself: small calls, fusion and growth.
import { DistributedArray, Runtime } from 'ossature';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed, type Contender } from '../harness/interleave.js';
import { runProgram } from '../harness/program.js';
import { THREADS, type Outcome, type Row, type Settings } from '../harness/suite.js';

const SMALL = 1000;
const CALLS = 200;
const BUDGET_MS = 0.3;

const ramp = (n: number, value: (i: number) => number): Float64Array =>
  new Float64Array(n).map((_, i) => value(i));

export async function measureSmall({ rounds = 15 }: Settings): Promise<Outcome> {
  const runtime = new Runtime({ threads: THREADS });
  const fresh = (): DistributedArray => DistributedArray.create(SMALL, (i) => i, { runtime });
  const total = (SMALL * (SMALL - 1)) / 2;
  const table = ramp(SMALL, () => 1);
  /** `call` adds `gain` to the sum of the elements, or gives a result. */
  const calls = (
    name: string,
    gain: number,
    call: (a: DistributedArray, k: number) => Promise<unknown>,
  ): Contender =>
    timed(
      name,
      async () => {
        const a = fresh();
        let last: unknown;
        for (let k = 0; k < CALLS; k++) last = await call(a, k);
        return typeof last === 'number' ? last : a.reduce('plus');
      },
      (sum) => expectSame([sum], [total + gain]),
      CALLS,
    );
  const other = fresh();
  const figures = await interleave(
    [
      calls('mapInPlace, no captures', CALLS * SMALL, (a) => a.mapInPlace((x) => x + 1).done()),
      calls('mapInPlace, a new constant each call', (SMALL * CALLS * (CALLS - 1)) / 2, (a, k) =>
        a.mapInPlace((x) => x + k).done(),
      ),
      calls('mapIndexInPlace, a captured table', CALLS * SMALL, (a) =>
        a.mapIndexInPlace((i, x) => x + table[i]).done(),
      ),
      calls('mapIndexInPlace, a captured structure', CALLS * total, (a) =>
        a.mapIndexInPlace((i, x) => x + other.get(i)).done(),
      ),
      calls('zipWith', 0, (a) => a.zipWith(other, (x, y) => x + y).done()),
      calls('fold', 0, (a) => a.fold((x, y) => x + y)),
      calls('scan', 0, (a) => a.scan((x, y) => (x > y ? x : y)).done()),
      calls('permute', 0, (a) => a.permute((i) => SMALL - 1 - i).done()),
    ],
    { rounds, unit: 'ms', warmUps: 2 },
  );
  await runtime.close();
  const measured = (100 * Math.max(...figures.map(({ median }) => median))) / BUDGET_MS;
  return {
    workload: `one awaited call on ${SMALL} elements, with a new closure to capture each time`,
    figures,
    rows: [
      {
        name: `the slowest call, as a share of ${BUDGET_MS} ms`,
        measured,
        unit: '%',
        target: { relation: '<=', value: 100 },
      },
    ],
  };
}

interface Sequence {
  readonly name: string;
  readonly target?: number;
  run(a: DistributedArray): Promise<unknown>;
  /** What element `i` becomes, when each starts as its index. */
  element(i: number): number;
  readonly result?: number;
}

/** Times a sequence on an array that is set back after each round. */
async function contender(
  name: string,
  a: DistributedArray,
  sequence: Sequence,
): Promise<Contender> {
  const expected = ramp(a.getSize(), sequence.element);
  await a.done();
  return timed(
    name,
    () => sequence.run(a),
    async (result) => {
      if (sequence.result !== undefined) expectSame([result], [sequence.result]);
      expectSame(await a.gather(), expected);
      await a.mapIndexInPlace((i) => i).done();
    },
  );
}

export async function measureFusion({ rounds = 41, scale }: Settings): Promise<Outcome> {
  const runtime = new Runtime({ threads: THREADS });
  const n = Math.ceil(2 ** 22 * scale);
  const sequences: Sequence[] = [
    {
      name: 'two maps',
      target: 1.75,
      run: (a) =>
        a
          .mapIndexInPlace((i, x) => x + i)
          .mapIndexInPlace((i, x) => 3 * x - i)
          .done(),
      element: (i) => 5 * i,
    },
    {
      name: 'two permutes',
      target: 2,
      run: (a) =>
        a
          .permute((i) => n - 1 - i)
          .permute((i) => (i + 1 < n ? i + 1 : 0))
          .done(),
      element: (i) => (n - i) % n,
    },
    {
      name: 'map then fold',
      target: 1.3,
      run: (a) => a.mapIndexInPlace((i, x) => x + i).fold((x, y) => x + y),
      element: (i) => 2 * i,
      result: n * (n - 1),
    },
    {
      name: 'two maps that each make an array',
      run: async (a) => {
        const first = a.map((x) => x + 1);
        const second = await first.map((x) => 2 * x).done();
        for (const made of [first, second]) made.dispose();
        return second;
      },
      element: (i) => i,
    },
  ];
  const figures = [];
  const rows: Row[] = [];
  for (const sequence of sequences) {
    const arrays = [true, false].map((fuse) =>
      DistributedArray.create(n, (i) => i, { runtime, fuse }),
    );
    const pair = await Promise.all(
      arrays.map((a, at) =>
        contender(`${sequence.name}, ${at === 0 ? 'fused' : 'unfused'}`, a, sequence),
      ),
    );
    const [fused, unfused] = await interleave(pair, { rounds, unit: 'ms', warmUps: 3 });
    for (const a of arrays) a.dispose();
    figures.push(fused, unfused);
    const target =
      sequence.target === undefined
        ? undefined
        : ({ relation: '>=', value: sequence.target } as const);
    rows.push({
      name: `${sequence.name}: gain from fusing`,
      measured: unfused.median / fused.median,
      unit: 'x',
      target,
    });
  }
  await runtime.close();
  return {
    workload: `sequences on ${n} elements, with and without { fuse: false }`,
    figures,
    rows,
  };
}

function linearOperations(n: number): Sequence[] {
  return [
    { name: 'map', run: (a) => a.mapInPlace((x) => 2 * x).done(), element: (i) => 2 * i },
    {
      name: 'fold',
      run: (a) => a.fold((x, y) => x + y),
      element: (i) => i,
      result: (n * (n - 1)) / 2,
    },
    { name: 'scan', run: (a) => a.scan((x, y) => x + y).done(), element: (i) => (i * (i + 1)) / 2 },
    { name: 'permute', run: (a) => a.permute((i) => n - 1 - i).done(), element: (i) => n - 1 - i },
  ];
}

function memoryOf(n: number): Contender {
  return {
    name: `memory, ${n} elements`,
    sample: async () => {
      const { output } = await runProgram('linear-data', [THREADS, n]);
      const { result, grownKiB } = JSON.parse(output) as Record<string, number>;
      expectSame([result], [2 * n - 1]);
      return grownKiB / 1024;
    },
  };
}

export async function measureGrowth({ rounds = 7, scale }: Settings): Promise<Outcome> {
  const sizes = [1, 10].map((factor) => factor * Math.ceil(2e6 * scale));
  const pairs = [
    await interleave(sizes.map(memoryOf), { rounds: Math.min(rounds, 3), unit: 'MiB', warmUps: 0 }),
  ];
  const runtime = new Runtime({ threads: THREADS });
  const arrays = sizes.map((n) => DistributedArray.create(n, (i) => i, { runtime }));
  const operations = sizes.map(linearOperations);
  for (const [at, { name }] of operations[0].entries()) {
    const pair = await Promise.all(
      arrays.map((a, size) =>
        contender(`${name}, ${sizes[size]} elements`, a, operations[size][at]),
      ),
    );
    pairs.push(await interleave(pair, { rounds, unit: 'ms', warmUps: 2 }));
  }
  await runtime.close();
  return {
    workload: 'the linear operations at two sizes',
    figures: pairs.flat(),
    rows: pairs.map(([small, large]) => ({
      name: `${small.name.split(',')[0]}: growth with 10 times the elements`,
      measured: large.median / small.median,
      unit: 'x',
      target: { relation: '<=', value: 12 },
    })),
  };
}
