import fc from 'fast-check';
import { Kernel, Loop, MapReduce, Pipeline, Stream } from 'ossature/gpu';
import { expect, test } from 'vitest';
import { range } from '../runtimes.js';
import { failureOf, numbersIn, onBackends } from './backends.js';

const double = new Kernel(function double(a) {
  return a[this.thread.x] * 2;
});
const add = new Kernel(function add(a, b) {
  return a[this.thread.x] + b[this.thread.x];
});
const reverse = new Kernel(function reverse(a) {
  return a[a.length - 1 - this.thread.x];
});
const pairs = new Kernel(
  function pairs(a) {
    const at = 2 * this.thread.x;
    return a[at] + (at + 1 < a.length ? a[at + 1] : 0);
  },
  { output: ([n]) => [Math.ceil(n / 2)] },
);

/** Kernels, each with the same thing done to a plain array. */
const leaves = [
  { body: reverse, plain: (a) => a.toReversed() },
  {
    body: pairs,
    plain: (a) => range(Math.ceil(a.length / 2)).map((at) => a[2 * at] + (a[2 * at + 1] ?? 0)),
  },
  {
    body: new Kernel(
      function (a) {
        return (a[this.thread.x] * 3 + this.thread.x) % 101;
      },
      { type: 'int32' },
    ),
    plain: (a) => a.map((v, at) => (v * 3 + at) % 101),
  },
  {
    body: new Kernel(function (a) {
      return a[this.thread.x - 1];
    }),
    plain: (a) => a.map((_, at) => a[Math.max(0, at - 1)]),
  },
];

const { tree: aTree } = fc.letrec((tie) => ({
  tree: fc.oneof({ maxDepth: 3 }, fc.constantFrom(...leaves), tie('pipeline'), tie('loop')),
  pipeline: fc.array(tie('tree'), { minLength: 1, maxLength: 4 }).map((stages) => ({
    body: new Pipeline(...stages.map(({ body }) => body)),
    plain: (a) => stages.reduce((values, { plain }) => plain(values), a),
  })),
  loop: fc.tuple(tie('tree'), fc.nat(3), fc.boolean()).map(([{ body, plain }, times, isWhile]) => ({
    body: new Loop(
      body,
      isWhile && times > 0 ? { while: (_, iteration) => iteration < times } : { times },
    ),
    plain: (a) => range(times).reduce(plain, a),
  })),
}));

onBackends((open, backend) => {
  test('any nesting of pipelines and loops gives what plain arrays do', async () => {
    const input = fc.array(fc.nat(100), { minLength: 1, maxLength: 70, size: 'max' });
    const property = fc.asyncProperty(aTree, input, async ({ body, plain }, values) => {
      expect(numbersIn(await open(body).write(values))).toEqual(plain(values));
    });
    await fc.assert(property, { seed: 4, numRuns: backend === 'webgpu' ? 25 : 100 });
  });

  test('a request is one upload and one download, however much is nested', async () => {
    const stream = open(
      new Pipeline(
        double,
        new Loop(new Pipeline(reverse, new Loop(reverse, { times: 2 })), { times: 101 }),
        double,
      ),
    );
    expect(numbersIn(await stream.write([1, 2, 3]))).toEqual([12, 8, 4]);
    expect(stream.stats).toMatchObject({
      uploads: 1,
      downloads: 1,
      uploadedBytes: 12,
      downloadedBytes: 12,
      dispatches: 305,
      allocations: 2,
    });
  });

  test('kernels that read one cell each are fused, but not across one that reads more', async () => {
    const stream = open(new Pipeline(double, new Pipeline(reverse, double), pairs, double));
    expect(numbersIn(await stream.write([1, 2, 3]))).toEqual([40, 8]);
    expect(stream.stats.dispatches).toBe(backend === 'cpu' ? 5 : 2);
  });

  test('fused kernels keep their own uniforms, and round as if they had been stored', async () => {
    const scale = (by, type) =>
      new Kernel(
        function (a) {
          return a[this.thread.x] * this.uniforms.by;
        },
        { uniforms: { by }, type },
      );
    expect(
      numbersIn(await open(new Pipeline(scale(0.5, 'int32'), scale(10))).write([5, -7])),
    ).toEqual([20, -30]);
  });

  test('a stage passes an input on, and a loop keeps the inputs that its body does not replace', async () => {
    const keep = new Kernel(function (a) {
      return [a, a[this.thread.x] * 10];
    });
    expect(numbersIn(await open(new Pipeline(keep, add)).write([1, 2]))).toEqual([11, 22]);
    expect(
      numbersIn(
        await open(new Loop(add, { times: 3 })).write([
          [1, 2],
          [10, 20],
        ]),
      ),
    ).toEqual([31, 62]);
  });

  test('a while loop shows its condition each result, and the number of iterations', async () => {
    const seen = [];
    const loop = new Loop(double, {
      while: async (result, iteration) => seen.push([...result, iteration]) && result[0] < 8,
    });
    expect(numbersIn(await open(loop).write([1, 5]))).toEqual([8, 40]);
    expect(seen).toEqual([
      [2, 10, 1],
      [4, 20, 2],
      [8, 40, 3],
    ]);
  });

  test('a while loop with a flag reads back little of a large result', async () => {
    const countDown = new Kernel(function (a) {
      return Math.max(a[this.thread.x] - 1, 0);
    });
    const flag = new Kernel(function (after, before) {
      return after[this.thread.x] !== before[this.thread.x];
    });
    const input = Float32Array.from(range(100_003), (at) => at % 4);
    const sums = [];
    const stream = open(new Loop(countDown, { flag, while: (sum) => sums.push(sum) && sum > 0 }));
    expect((await stream.write(input)).some((value) => value !== 0)).toBe(false);
    expect(sums).toEqual(
      [0, 1, 2, 3].map((floor) => input.filter((value) => value > floor).length),
    );
    expect(stream.stats.downloadedBytes).toBeLessThan(input.byteLength + 4 * 1024);
    expect(numbersIn(await open(new Loop(countDown, { flag })).write([3, 1]))).toEqual([0, 0]);
  });

  test('a loop that does not end, or whose condition throws, fails only its own request', async () => {
    const loop = new Loop(double, {
      name: 'grow',
      maxIterations: 5,
      while: ([v]) => (v < 0 ? JSON.parse('{') : v < 32),
    });
    const stream = open(loop, { overlap: 1 });
    const [endless, thrown, fine] = await Promise.allSettled(
      [[0], [-1], [1]].map((input) => stream.write(input)),
    );
    expect(endless.reason).toMatchObject({
      code: 'ITERATION_LIMIT',
      message: expect.stringMatching(/"grow".* 5 iterations/),
    });
    expect(thrown.reason).toBeInstanceOf(SyntaxError);
    expect(numbersIn(fine.value)).toEqual([32]);
  });

  test('MapReduce joins or folds partitions of any size as a plain loop does', async () => {
    const reduce = (a, b) => (a * 3 + b) % 1009;
    const property = fc.asyncProperty(
      fc.array(fc.nat(99), { minLength: 1, maxLength: 40 }),
      fc.integer({ min: 1, max: 45 }),
      async (values, partitionSize) => {
        const doubled = values.map((v) => 2 * v);
        expect(numbersIn(await open(double, { partitionSize }, MapReduce).write(values))).toEqual(
          doubled,
        );
        expect(await open(double, { partitionSize, reduce }, MapReduce).write(values)).toBe(
          doubled.reduce(reduce),
        );
      },
    );
    await fc.assert(property, { seed: 4, numRuns: 20 });
  });

  test('MapReduce cuts rows whole, and every input at the same places', async () => {
    const sums = new Kernel(
      function (m, bias, k) {
        return k * (m[this.thread.x][0] + m[this.thread.x][1]) + bias[this.thread.x];
      },
      { output: ([, rows]) => [rows] },
    );
    const map = open(sums, { partitionSize: 2 }, MapReduce);
    expect(
      numbersIn(
        await map.write([
          [
            [1, 2],
            [3, 4],
            [5, 6],
          ],
          [100, 200, 300],
          2,
        ]),
      ),
    ).toEqual([106, 214, 322]);
    await expect(map.write([[[1, 2]], [1, 2], 1])).rejects.toMatchObject({
      code: 'SHAPE_MISMATCH',
    });
  });

  test('MapReduce with a halo leaves no seam, and tells a kernel where its partition starts', async () => {
    const smooth = new Kernel(function (m) {
      const { x, y } = this.thread;
      return m[y - 1][x] + m[y + 1][x] + this.uniforms.partitionStart + y;
    });
    const plain = (m) =>
      m.map((row, y) => row.map((v, x) => (m[y - 1]?.[x] ?? v) + (m[y + 1]?.[x] ?? v) + y));
    const rows = fc.array(fc.tuple(fc.nat(99), fc.nat(99)), { minLength: 1, maxLength: 12 });
    const property = fc.asyncProperty(rows, fc.integer({ min: 1, max: 26 }), async (m, cells) => {
      const body = new Pipeline(smooth, smooth);
      const options = { halo: 2, partitionSize: ([width]) => Math.ceil(cells / width) };
      const expected = plain(plain(m)).flat();
      expect(numbersIn(await open(body, options, MapReduce).write(m))).toEqual(expected);
      const total = open(body, { ...options, reduce: (a, b) => a + b }, MapReduce);
      expect(await total.write(m)).toBe(expected.reduce((a, b) => a + b));
    });
    await fc.assert(property, { seed: 4, numRuns: 10 });
    await expect(
      open(pairs, { partitionSize: 2, halo: 1 }, MapReduce).write([1, 2, 3]),
    ).rejects.toThrow(/last extent must be its input's, which is 3/);
    await expect(open(double, { partitionSize: () => 0 }, MapReduce).write([1])).rejects.toThrow(
      /what `partitionSize` returns/,
    );
  });

  test('a reduction kernel shrinks each partition before it is read back', async () => {
    const options = { partitionSize: 4001, reduce: (a, b) => a + b, threshold: 16 };
    const total = open(double, { ...options, reduceKernel: pairs }, MapReduce);
    const future = total.write(range(10_000).map((at) => at % 10));
    await total.close();
    expect([future.state, await future, total.backend]).toEqual(['done', 90_000, backend]);
    expect(total.stats.downloadedBytes).toBeLessThanOrEqual(3 * 16 * 4);
    await expect(
      open(double, { ...options, reduceKernel: double }, MapReduce).write(range(99)),
    ).rejects.toThrow(/must give fewer/);
  });

  test('MapReduce of nothing is its initial value, or an error if it has none', async () => {
    const options = { partitionSize: 2, reduce: Math.max };
    expect(await open(double, { ...options, initial: -1 }, MapReduce).write([])).toBe(-1);
    await expect(open(double, options, MapReduce).write([])).rejects.toThrow(/nothing to reduce/);
  });
});

test('a root cannot be nested', async () => {
  const roots = [
    new Stream(double, { backend: 'cpu' }),
    new MapReduce(double, { backend: 'cpu', partitionSize: 1 }),
  ];
  for (const root of roots) {
    for (const nest of [
      () => new Pipeline(double, root),
      () => new Loop(root, { times: 1 }),
      () => new Stream(root),
    ]) {
      expect(await failureOf(nest)).toMatchObject({
        code: 'INVALID_TOPOLOGY',
        message: expect.stringMatching(/is a (Stream|MapReduce).*root/),
      });
    }
    await root.close();
  }
});

test.each([
  [() => new Pipeline(double, add), /"add", takes 2 arrays, but Kernel "double" before it gives 1/],
  [() => new Pipeline(), /needs a stage/],
  [() => new Pipeline(double, (x) => x), /stage 2 must be a Kernel/],
  [() => new Loop(double, {}), /either \{ times \}/],
  [() => new Loop(double, { times: 2, while: () => true }), /either \{ times \}/],
  [() => new Loop(double, { times: -1 }), /`times` must be a whole number/],
  [() => new Stream(double, { runtime: 2 }), /`runtime` must be a Runtime/],
  [() => new Stream(double, { backend: 'cuda' }), /'webgpu' or 'wasm'/],
  [() => new Stream(double, { overlap: 0 }), /`overlap`/],
  [() => new MapReduce(double, {}), /`partitionSize`/],
  [() => new MapReduce(double, { partitionSize: 1, reduceKernel: pairs }), /need `reduce`/],
  [
    () =>
      new MapReduce(double, { partitionSize: 1, halo: 1, reduce: Math.max, reduceKernel: pairs }),
    /each `halo` twice/,
  ],
])('a mistake is thrown by the constructor that gets it: %s', (make, message) => {
  expect(make).toThrow(message);
});
