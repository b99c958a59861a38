import { isMainThread, threadId } from 'node:worker_threads';
import {
  DistributedArray,
  DistributedMatrix,
  fromModule,
  OssatureError,
  Runtime,
  StageError,
} from 'ossature';
import { expect, it } from 'vitest';
import { counters, onThreads, range, useRuntime } from '../runtimes.js';
import { failureOf, listOf } from './model.js';

const LARGE = 50_000;
const plus = (x, y) => x + y;
const runtime = useRuntime({ threads: 2 });
const elsewhere = useRuntime({ threads: 0 });
const ramp = (n, options) =>
  DistributedArray.create(n, (i) => i, { runtime, partitions: 2, ...options });
const grid = (rows, cols) => DistributedMatrix.create(rows, cols, 1, { runtime, grid: [2, 2] });
const reading = (a, fn) => a.map(() => fn(a)).done();

it.each([
  [
    'INVALID_ARGUMENT',
    /not a bijection: two elements go to one index, and none goes to 2/,
    () =>
      ramp(4)
        .permute((i) => i >> 1)
        .done(),
  ],
  [
    'INVALID_ARGUMENT',
    /element 3: .* it gives 4, and the last index is 3/,
    () =>
      ramp(4)
        .permute((i) => i + 1)
        .done(),
  ],
  [
    'INVALID_ARGUMENT',
    /not a bijection/,
    () =>
      ramp(LARGE)
        .permute(() => 0)
        .broadcast(5)
        .done(),
  ],
  [
    'INVALID_ARGUMENT',
    /not a bijection/,
    () =>
      ramp(4)
        .broadcast(1)
        .permute(() => 0)
        .done(),
  ],
  ['INVALID_ARGUMENT', /partitions 0 and 1 both go to 0/, () => ramp(4).permutePartition(() => 0)],
  [
    'INVALID_ARGUMENT',
    /partition \(1, 0\) goes to \(2, 0\)/,
    () =>
      grid(2, 2).permutePartition(
        (i) => i + 1,
        (i, j) => j,
      ),
  ],
  [
    'INVALID_ARGUMENT',
    /permutePartition: the function must be/,
    () => grid(2, 2).permutePartition((i) => i),
  ],
  ['INVALID_ARGUMENT', /has no elements.*identity/, () => ramp(0).fold(plus)],
  ['INVALID_ARGUMENT', /the operation must be 'plus' or/, () => ramp(2).reduce('sum')],
  ['INVALID_ARGUMENT', /returned '0'.*type: 'object'/, () => ramp(2).map(String).done()],
  [
    'INVALID_ARGUMENT',
    /returned undefined/,
    () =>
      ramp(2)
        .mapInPlace(() => {})
        .done(),
  ],
  [
    'INVALID_ARGUMENT',
    /cannot be async/,
    () =>
      ramp(2)
        .map(async (x) => x)
        .done(),
  ],
  [
    'INVALID_ARGUMENT',
    /cannot be async/,
    () =>
      ramp(2)
        .map(async (x) => x, { type: 'object' })
        .done(),
  ],
  [
    'INVALID_ARGUMENT',
    /element 1 must be a number/,
    () => DistributedArray.from([1, 'x'], { type: 'int32' }),
  ],
  ['INVALID_ARGUMENT', /the size must be a whole number/, () => ramp(-1)],
  ['INVALID_ARGUMENT', /no option `grid`/, () => ramp(1, { grid: [1, 1] })],
  ['INVALID_ARGUMENT', /must be a DistributedArray/, () => ramp(2).zipWith([1, 2], plus)],
  [
    'INVALID_ARGUMENT',
    /another runtime/,
    () => ramp(2).zipWith(ramp(2, { runtime: elsewhere }), plus),
  ],
  ['SIZE_LIMIT', /at most 2147483647 elements/, () => grid(1e6, 1e6)],
  [
    'SIZE_LIMIT',
    /partition 0 would receive 4/,
    () =>
      ramp(4).allToAll(
        [
          [0, 2, 2],
          [0, 2, 2],
        ],
        0,
      ),
  ],
  ['SHAPE_MISMATCH', /has 4 elements and .* has 5/, () => ramp(4).zipWith(ramp(5), plus)],
  [
    'SHAPE_MISMATCH',
    /2 x 3 elements and .* 3 x 2/,
    () => grid(2, 3).zipWithInPlace(grid(3, 2), plus),
  ],
  ['SHAPE_MISMATCH', /row 1 has 1 elements/, () => DistributedMatrix.from([[1, 2], [3]])],
  [
    'SHAPE_MISMATCH',
    /would not form a rectangle/,
    () =>
      grid(3, 3)
        .rotateRows((i) => i)
        .rotateCols((j) => j),
  ],
  [
    'SHAPE_MISMATCH',
    /keeps its size/,
    () =>
      ramp(4)
        .mapPartitionInPlace((values) => values.slice(1))
        .done(),
  ],
  ['INDEX_OUT_OF_RANGE', /at: index 4 .* from 0 to 3/, () => ramp(4).at(4)],
  ['INDEX_OUT_OF_RANGE', /set: column -1/, () => grid(2, 2).set(0, -1, 5)],
  ['INDEX_OUT_OF_RANGE', /partition 2/, () => ramp(4).broadcastPartition(2)],
  ['INDEX_OUT_OF_RANGE', /get\(0.5\) is out of range/, () => reading(ramp(4), (a) => a.get(0.5))],
  ['INDEX_OUT_OF_RANGE', /the local column/, () => reading(grid(2, 2), (m) => m.getLocal(0, 1))],
  [
    'INDEX_OUT_OF_RANGE',
    /raise `radius`/,
    () =>
      ramp(4)
        .mapStencil((at) => at(2))
        .done(),
  ],
  [
    'NOT_LOCAL',
    /element 25000: get\(0\) is not local: this partition holds 25000 to 49999/,
    () => reading(ramp(LARGE), (a) => a.get(0)),
  ],
  ['NOT_LOCAL', /await at\(\)/, () => ramp(4).get(0)],
  [
    'NOT_LOCAL',
    /another number of partitions/,
    (b = ramp(4, { partitions: 3 })) =>
      ramp(4)
        .map(() => b.getFirst())
        .done(),
  ],
  ['NOT_LOCAL', /`fold` cannot be used/, () => reading(ramp(4), (a) => a.fold(plus))],
  ['CAPTURE_WRITE', /read-only/, () => reading(ramp(4), (a) => a.setLocal(0, 1))],
  ['CAPTURE_WRITE', /`total`/, (total = 0) => ramp(4).map((x) => (total += x))],
  [
    'CAPTURE_WRITE',
    /`seen`/,
    (seen = [], note = (list) => list.push(1)) =>
      ramp(LARGE)
        .map(() => note(seen))
        .done(),
  ],
  [
    'NOT_SERIALIZABLE',
    /function/,
    () =>
      ramp(2)
        .map(() => plus, { type: 'object' })
        .done(),
  ],
  ['DISPOSED', /disposed/, (a = ramp(2)) => (a.dispose(), a.gather())],
  ['DISPOSED', /fold: .* disposed/, (a = ramp(0)) => (a.dispose(), a.fold(plus))],
  ['INVALID_ARGUMENT', /fold: the function must be a function/, () => ramp(0).fold('plus')],
  ['INVALID_ARGUMENT', /^fold .* cannot be async/, () => ramp(300).fold(async (x, y) => x + y)],
  ['INVALID_ARGUMENT', /^mapFold.* cannot be async/, () => ramp(3).mapFold(async (x) => x, plus)],
  ['INVALID_ARGUMENT', /returned '0'. Return a number/, () => ramp(3).mapReduce(String, 'plus')],
  ['INVALID_ARGUMENT', /returned undefined/, () => ramp(3).mapReduce(() => {}, 'max')],
  [
    'INVALID_ARGUMENT',
    /returned 'a'/,
    () =>
      ramp(2)
        .mapPartitionInPlace(() => ['a'])
        .done(),
  ],
  [
    'INVALID_ARGUMENT',
    /^permute .* gives 0/,
    () =>
      grid(2, 2)
        .permute((i, j) => [j, i])
        .permute((i) => i)
        .done(),
  ],
  ['INVALID_ARGUMENT', /Use DistributedMatrix.create/, () => new DistributedMatrix(2, 2)],
  ['SIZE_LIMIT', /at most 33554432 objects/, () => ramp(1e9, { type: 'object' })],
  ['SIZE_LIMIT', /100000000 rows/, () => grid(1e8, 0).gather()],
  ['SIZE_LIMIT', /can be shown/, () => grid(2 ** 11, 2 ** 11 + 1).show()],
])('refuses with %s: %s', async (code, message, action) => {
  const error = await failureOf(action);
  expect(error).toBeInstanceOf(OssatureError);
  expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
});

onThreads([0, 2], (runtime) => {
  it.each([true, false])('fails only what depends on a throw, with fuse: %s', async (fuse) => {
    const [a, b] = [0, 1].map(() => DistributedArray.create(LARGE, (i) => i, { runtime, fuse }));
    function picky(x) {
      if (x % 7000 === 0) throw new RangeError(`no ${x}`);
      return x;
    }
    const failed = a.mapInPlace((x) => x + 1).map(picky);
    const derived = b.zipWith(failed, plus);
    b.mapInPlace((x) => 2 * x).permute((i) => LARGE - 1 - i);
    const error = await failureOf(() => derived.copy().scan(plus).gather());
    expect(error).toBeInstanceOf(StageError);
    expect(error).toMatchObject({
      code: 'STAGE_FAILED',
      stage: 'map(picky)',
      index: 6999,
      cause: new RangeError('no 7000'),
    });
    expect(await failureOf(() => failed.at(0))).toBe(error);
    expect((await failureOf(() => a.mapInPlace((x) => x + 1).fold((x, y) => picky(y)))).code).toBe(
      'STAGE_FAILED',
    );
    expect(await listOf(a)).toEqual(range(LARGE).map((i) => i + 2));
    expect(await b.at(0)).toBe(2 * LARGE - 2);
  });

  it.each([
    ['NOT_SERIALIZABLE', () => plus],
    ['MODULE_FAILED', fromModule(new URL('missing.js', import.meta.url)).add],
  ])('spares a map that is fused with a fold that fails with %s', async (code, fn) => {
    const a = DistributedArray.create(LARGE, (i) => i, { runtime }).mapInPlace((x) => x + 1);
    const error = await failureOf(() => a.fold(fn));
    expect(error).toMatchObject({ code, stage: expect.stringMatching(/^fold/) });
    expect(await a.reduce('plus')).toBe((LARGE * (LARGE + 1)) / 2);
  });
});

it('leaves the elements alone if either half of a combined skeleton is refused', async () => {
  const a = ramp(3);
  expect(() => a.mapIndexInPlaceScan(() => 9, 'plus')).toThrow(/must be a function/);
  expect(() =>
    a.mapIndexInPlacePermutePartition(
      () => 9,
      () => 0,
    ),
  ).toThrow(/bijection/);
  expect(await listOf(a)).toEqual([0, 1, 2]);
});

it('runs what was called before dispose', async () => {
  const a = ramp(LARGE);
  const b = a.map((x) => x + 1);
  a.dispose();
  a.dispose();
  const c = DistributedArray.create(LARGE, 7, { runtime, partitions: 2 });
  expect([await b.reduce('max'), await c.reduce('max')]).toEqual([LARGE, 7]);
});

/** Ends its thread at one element, the first `times` that it gets there. */
function fatal(times) {
  const [deaths, caller] = [counters(), isMainThread ? 0 : threadId];
  return (x) => {
    const isWorker =
      x === 30_000 && process.getBuiltinModule('node:worker_threads').threadId !== caller;
    if (isWorker && Atomics.add(deaths, 0, 1) < times) process.exit(3);
    return x + 1;
  };
}

it.each([
  ['does the work again if the source is intact', (a) => a.map(fatal(1)), undefined],
  [
    'reports a partition that was being changed in place',
    (a) => a.mapInPlace(fatal(1)),
    'PARTITION_LOST',
  ],
  ['gives up on a function that always kills', (a) => a.map(fatal(99)), 'THREAD_DIED'],
])('when a thread dies, %s', async (_, operate, code) => {
  const runtime = new Runtime({ threads: 2 });
  const [a, bystander] = await Promise.all([
    ramp(LARGE, { runtime }).done(),
    ramp(LARGE, { runtime, partitions: 3 }).done(),
  ]);
  const result = operate(a);
  bystander.mapInPlace((x) => -x);
  if (code) expect((await failureOf(() => result.gather())).code).toBe(code);
  else expect(await listOf(result)).toEqual(range(LARGE).map((i) => i + 1));
  expect(await bystander.reduce('plus')).toBe((-LARGE * (LARGE - 1)) / 2);
  await runtime.close();
});

it('fails, and does not hang, when its runtime closes', async () => {
  const runtime = new Runtime({ threads: 2 });
  const started = counters();
  const failure = failureOf(() =>
    DistributedArray.create(
      LARGE,
      () => {
        for (;;) Atomics.store(started, 0, 1);
      },
      { runtime },
    ).done(),
  );
  await expect.poll(() => Atomics.load(started, 0), { timeout: 30_000 }).toBe(1);
  await runtime.close();
  expect((await failure).code).toBe('RUNTIME_CLOSED');
  expect((await failureOf(() => ramp(LARGE, { runtime }).done())).code).toBe('RUNTIME_CLOSED');
});
