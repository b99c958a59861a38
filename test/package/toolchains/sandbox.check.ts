// Run by jest, whose tests have built-in classes, globals and a `process` of their own.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import {
  Atomic,
  DistributedArray,
  DistributedMatrix,
  Farm,
  fromModule,
  Runtime,
  StageError,
} from 'ossature';
import { listDevices, Stream } from 'ossature/gpu';
import { doubleIfPositive, prices } from './prices.js';

describe.each([undefined, 0])('with threads: %s', (threads) => {
  const runtime = threads === undefined ? undefined : new Runtime({ threads });
  const map = <I, O>(items: I[], fn: (item: I) => O) =>
    new Farm(new Atomic(fn)).run(items, { runtime }).toArray();

  test('a module that configures a package gives its plain answers and errors', async () => {
    expect(await prices([1, 3], runtime)).toStrictEqual(['0.10', '0.32']);
    const error = await prices([1, -1], runtime).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(StageError);
    expect(error.cause).toBeInstanceOf(RangeError);
  });

  test("results are instances of the test's classes", async () => {
    const small = (x: number) => ({ list: [x] });
    const mixed = (x: number) => [new Date(x), new Map([[x, {}]]), Float32Array.of(x)];
    expect(await map([1], small)).toStrictEqual([small(1)]);
    expect(await map([1], mixed)).toStrictEqual([mixed(1)]);
  });

  test("items are instances of the stage's classes, whichever realm made them", async () => {
    const isArray = (x: unknown) => x instanceof Array;
    expect(await map([[1], readdirSync('.'), {}], isArray)).toStrictEqual([true, true, false]);
  });

  test('so they are in a module that is loaded with fromModule', async () => {
    const { isArray } = fromModule<typeof import('./lists.js')>(join(__dirname, 'lists.ts'));
    expect(await map([[1], {}], isArray)).toStrictEqual([true, false]);
  });

  test("a stage sees the test's environment", async () => {
    process.env.COLOUR = 'red';
    expect(await map([1], () => process.env.COLOUR)).toStrictEqual(['red']);
  });

  test('a run needs no real timers', async () => {
    jest.useFakeTimers();
    try {
      const items = Array.from({ length: 50_000 }, (_, i) => i);
      expect(await map(items, (x) => x)).toStrictEqual(items);
    } finally {
      jest.useRealTimers();
    }
  });

  test('arrays and matrices work', async () => {
    const ones = DistributedArray.create(2e6, () => 1, { runtime });
    expect(await ones.map((x) => x * 2).fold((a, b) => a + b)).toBe(4e6);
    const pairs = DistributedMatrix.create(2, 2, (i, j) => ({ i, j }), { type: 'object', runtime });
    expect(await pairs.at(1, 0)).toStrictEqual({ i: 1, j: 0 });
  });
});

test.each(['wasm', 'cpu'] as const)('a kernel runs on %s', async (backend) => {
  const stream = new Stream(doubleIfPositive, { backend });
  const doubled = await stream.write(new Float32Array(1e6).fill(1));
  expect([doubled instanceof Float32Array, doubled.every((x) => x === 2)]).toEqual([true, true]);
  await stream.close();
});

test('an optional ES module is looked for', async () => {
  expect((await listDevices()).devices[0].advice).toMatch(/is not installed/);
});
