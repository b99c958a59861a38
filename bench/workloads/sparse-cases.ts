// A sparse matrix times a vector, against a hand-written CSR loop.
import { DistributedSparseMatrix, Runtime } from 'ossature';
import { BareWorkers, doubtAbout } from '../harness/bare-workers.js';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed, type Contender } from '../harness/interleave.js';
import { THREADS, type Outcome, type Settings, type Suite } from '../harness/suite.js';
import { multiplyCsr, multiplyUnrolled, randomCsr, ROWS, vectorOf, type Csr } from './sparse.js';

/** Products in a row, as an iterative solver asks for them. One alone is too short to time. */
const TIMES = 40;
const BAND = 1200;

function distribute({ starts, cols, values }: Csr, runtime: Runtime): DistributedSparseMatrix {
  const size = starts.length - 1;
  const rows = new Int32Array(cols.length);
  for (let row = 0; row < size; row++) rows.fill(row, starts[row], starts[row + 1]);
  return DistributedSparseMatrix.fromEntries(size, size, { rows, cols, values }, { runtime });
}

function repeated(
  name: string,
  multiply: () => Float64Array | Promise<Float64Array>,
  expected: Float64Array,
  times = TIMES,
): Contender {
  const run = async (): Promise<Float64Array> => {
    for (let time = 1; time < times; time++) await multiply();
    return multiply();
  };
  const check = (y: Float64Array): void => {
    expectSame(y, expected);
    y.fill(0);
  };
  return timed(name, run, check, times);
}

async function measureMultiply(spread: number, { rounds = 15, scale }: Settings): Promise<Outcome> {
  const size = Math.max(100, Math.ceil(ROWS * scale));
  const runtime = new Runtime({ threads: THREADS });
  const csr = randomCsr(size, spread);
  const matrix = distribute(csr, runtime);
  const [x, y] = [vectorOf(size), new Float64Array(size)];
  const expected = multiplyCsr(csr, x, new Float64Array(size));
  const module = new URL('./sparse.js', import.meta.url);
  const bare = new BareWorkers(
    [0, 1].map((half) => ({ module, name: 'halfProduct', args: [size, spread, half, TIMES] })),
  );
  const checkBare = async (): Promise<void> => {
    const [upper, lower] = await bare.results<Float64Array>();
    expectSame([...upper, ...lower], expected);
  };

  const figures = await interleave(
    [
      timed('limit', () => bare.run(), checkBare, TIMES),
      repeated('CSR loop', () => multiplyCsr(csr, x, new Float64Array(size)), expected),
      repeated('ossature', () => matrix.multiply(x), expected),
      repeated('CSR loop, into one array', () => multiplyCsr(csr, x, y), expected),
      repeated('ossature, into one array', () => matrix.multiply(x, y), expected),
      repeated('unrolled loop, into one array', () => multiplyUnrolled(csr, x, y), expected),
    ],
    { rounds, unit: 'ms', warmUps: 3 },
  );
  await Promise.all([runtime.close(), bare.close()]);

  const [limit, plain, ossature, plainInto, ossatureInto, unrolled] = figures.map(
    ({ median }) => median,
  );
  const where = spread < size ? `in a band of ${spread} columns` : 'in any columns';
  const target = { relation: '>=', value: 1.5 } as const;
  return {
    workload: `a matrix of ${size} rows, with ${csr.values.length} elements ${where}, times a vector`,
    figures,
    rows: [
      { name: 'speed-up over the CSR loop', measured: plain / ossature, unit: 'x', target },
      { name: 'speed-up into one array', measured: plainInto / ossatureInto, unit: 'x', target },
      { name: 'speed-up over the unrolled loop', measured: unrolled / ossatureInto, unit: 'x' },
      { name: 'speed-up of the limit', measured: plainInto / limit, unit: 'x' },
    ],
    note: doubtAbout(plainInto / limit),
  };
}

async function measureGrowth({ rounds = 9, scale }: Settings): Promise<Outcome> {
  const size = Math.max(100, Math.ceil(ROWS * scale));
  const runtime = new Runtime({ threads: THREADS });
  const contenders = [size, 10 * size].flatMap((rows) => {
    const [csr, x] = [randomCsr(rows, BAND), vectorOf(rows)];
    const matrix = distribute(csr, runtime);
    const expected = multiplyCsr(csr, x, new Float64Array(rows));
    return [
      repeated(
        `CSR loop, ${rows} rows`,
        () => multiplyCsr(csr, x, new Float64Array(rows)),
        expected,
        10,
      ),
      repeated(`ossature, ${rows} rows`, () => matrix.multiply(x), expected, 10),
    ];
  });
  const figures = await interleave(contenders, { rounds, unit: 'ms', warmUps: 2 });
  await runtime.close();
  const [plain, ossature, largePlain, large] = figures.map(({ median }) => median);
  const target = { relation: '<=', value: 12 } as const;
  return {
    workload: `banded matrices of ${size} and ${10 * size} rows, times a vector`,
    figures,
    rows: [
      { name: 'time for ten times the size', measured: large / ossature, unit: 'x', target },
      { name: 'the same for the CSR loop', measured: largePlain / plain, unit: 'x' },
    ],
  };
}

export default {
  'sparse-multiply': (settings) => measureMultiply(BAND, settings),
  'sparse-scattered': (settings) => measureMultiply(Infinity, settings),
  'sparse-growth': measureGrowth,
} satisfies Suite;
