import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { deserialize } from 'node:v8';
import { connect } from '@nats-io/transport-node';
import fc from 'fast-check';
import {
  Atomic,
  DistributedArray,
  DistributedMatrix,
  DistributedSparseMatrix,
  fromModule,
  registerClass,
} from 'ossature';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { range, spin } from '../runtimes.js';
import { failureOf, listOf, mod, rowsOf, table } from '../data/model.js';
import { describeCluster, root, TestCluster } from './harness.js';

const plus = (x, y) => x + y;
const max = (x, y) => (x > y ? x : y);

// Each changes the array `a`, with the help of `b`, and gives what a plain loop makes of their lists.
const steps = {
  map(a, b, x, y, k) {
    a.mapIndexInPlace((i, v) => (3 * v + i + k) % 101);
    return x.map((v, i) => (3 * v + i + k) % 101);
  },
  zip(a, b, x, y) {
    a.zipWithInPlace(b, (v, w) => (v + 2 * w) % 89);
    return x.map((v, i) => (v + 2 * y[i]) % 89);
  },
  readCopy(a, b, x, y, k) {
    const [all, n] = [b.copy({ distribution: 'copy' }), x.length];
    a.mapIndexInPlace((i, v) => (v + all.get((i + k) % n)) % 83);
    all.dispose();
    return x.map((v, i) => (v + y[(i + k) % n]) % 83);
  },
  stencil(a, b, x) {
    a.mapStencilInPlace((at) => (at(-2) + 2 * at(1)) % 79, { border: 'wrap', radius: 2 });
    return x.map((_, i) => (x[mod(i - 2, x.length)] + 2 * x[mod(i + 1, x.length)]) % 79);
  },
  permute(a, b, x, y, k) {
    const n = x.length;
    a.permute((i) => (n - 1 - i + k) % n);
    return x.map((_, i) => x[(n - 1 - i + k) % n]);
  },
  scan(a, b, x) {
    a.scan(max);
    return x.map((_, i) => Math.max(...x.slice(0, i + 1)));
  },
  broadcast(a, b, x, y, k) {
    a.broadcast(k % x.length);
    return x.map(() => x[k % x.length]);
  },
  set(a, b, x, y, k) {
    a.set(k % x.length, k);
    return x.with(k % x.length, k);
  },
};

describeCluster('distributed structures on a cluster', () => {
  let cluster, runtime;
  beforeAll(async () => {
    await (cluster = new TestCluster()).startServer();
    await Promise.all([cluster.startWorker({ threads: 2 }), cluster.startWorker()]);
    runtime = await cluster.connect({ threads: 3 });
  });
  afterAll(() => cluster.stop());

  it('has a partition for each thread, and each host uses all of its threads', async () => {
    const where = () => {
      spin(10);
      return `${process.pid} ${process.getBuiltinModule('node:worker_threads').threadId}`;
    };
    // A thread that is still starting leaves its pieces to the other.
    await expect
      .poll(
        async () =>
          new Set(await DistributedArray.create(30, where, { runtime, type: 'object' }).gather())
            .size,
        { timeout: 30_000 },
      )
      .toBe(3);
    const pids = await listOf(DistributedArray.create(3, () => process.pid, { runtime }));
    expect(new Set(pids)).toEqual(new Set(cluster.workers.map(({ pid }) => pid)));
  });

  it('runs random programs on arrays as plain loops do', async () => {
    const upTo = (max) => fc.integer({ min: 1, max });
    const step = fc.tuple(fc.constantFrom(...Object.keys(steps)), fc.nat(1), fc.nat(9));
    const samples = fc.record({
      size: upTo(40),
      cuts: fc.tuple(upTo(5), upTo(5)),
      type: fc.constantFrom('float64', 'int32', 'uint8', 'object'),
      fuse: fc.boolean(),
      program: fc.array(step, { minLength: 3, maxLength: 8 }),
    });
    const agrees = async ({ size, cuts, type, fuse, program }) => {
      const lists = [1, 7].map((seed) => range(size).map((i) => (i * seed + 3) % 61));
      const arrays = cuts.map((partitions, p) =>
        DistributedArray.from(lists[p], { runtime, partitions, type, fuse }),
      );
      for (const [name, p, k] of program)
        lists[p] = steps[name](arrays[p], arrays[1 - p], lists[p], lists[1 - p], k);
      expect(await arrays[0].fold(plus)).toBe(lists[0].reduce(plus));
      expect(await Promise.all(arrays.map(listOf))).toEqual(lists);
    };
    await fc.assert(fc.asyncProperty(samples, agrees), { seed: 7, numRuns: 25 });
  });

  it('moves the tiles of a matrix that are larger than a message', async () => {
    const [rows, cols] = [600, 800];
    const matrix = DistributedMatrix.create(rows, cols, (i, j) => i * cols + j, {
      runtime,
      grid: [2, 2],
    });
    matrix.rotateRows(1).mapIndexInPlace((i, j, x) => x + j);
    const found = await matrix.copy({ grid: [1, 3] }).gather();
    const isRight = (x, i, j) => x === i * cols + ((j + cols / 2) % cols) + j;
    expect(found.length).toBe(rows);
    expect(found.findIndex((row, i) => !row.every((x, j) => isRight(x, i, j)))).toBe(-1);
    const small = DistributedMatrix.create(4, 6, (i, j) => 10 * i + j, { runtime, grid: [2, 3] });
    expect(await rowsOf(small.broadcastCol(4))).toEqual(table(4, 6, (i) => 10 * i + 4));
  });

  it('keeps partitions on the workers, and exchanges them without the caller', async () => {
    const size = 600_000;
    const connection = await connect({ servers: cluster.servers });
    cluster.runtimes.push(connection);
    const workers = new Set();
    let bytes = {};
    connection.subscribe('>', {
      callback(_, { subject, data }) {
        if (subject.endsWith('.hello')) workers.add(JSON.parse(`${data.subarray(32)}`).id);
        const { from, to } = /^ossature\.\w+\.to\./.test(subject) && deserialize(data.subarray(32));
        const isDirect = [from, to].every((session) => workers.has(session?.split('.')[0]));
        bytes[isDirect ? 'direct' : 'other'] += data.length;
      },
    });
    await expect.poll(() => workers.size, { timeout: 30_000 }).toBe(2);
    const traffic = async (work) => {
      bytes = { direct: 0, other: 0 };
      await work();
      await connection.flush();
      return { direct: bytes.direct / (8 * size), other: bytes.other / (8 * size) };
    };

    const values = Float64Array.from({ length: size }, (_, i) => i);
    let array;
    const loading = await traffic(() =>
      (array = DistributedArray.from(values, { runtime, partitions: 2 })).reduce('max'),
    );
    expect(loading.other).toBeGreaterThan(1);
    const mapping = await traffic(async () => {
      for (let round = 0; round < 5; round++) await array.mapInPlace((x) => x + 1).reduce('max');
    });
    expect(mapping.direct + mapping.other).toBeLessThan(0.05);
    for (const move of [
      () => array.permutePartition((p) => 1 - p).reduce('max'),
      () => array.permute((i) => size - 1 - i).done(),
      () => array.copy({ partitions: 1 }).done(),
    ]) {
      const { direct, other } = await traffic(move);
      expect([direct >= 0.5, other < 0.05]).toEqual([true, true]);
    }
    const found = await array.gather();
    expect(found.findIndex((x, i) => x !== mod(size / 2 - 1 - i, size) + 5)).toBe(-1);
  });

  it('holds objects, also of classes that are registered later', async () => {
    class Money {
      #cents;
      constructor(cents) {
        this.#cents = cents;
      }
      get cents() {
        return this.#cents;
      }
    }
    registerClass(Money, { reduce: (money) => money.cents, expand: (cents) => new Money(cents) });
    const purses = DistributedArray.create(7, (i) => new Money(i), { runtime, type: 'object' });
    await purses.done();
    class Label {
      constructor(text) {
        this.text = text;
      }
    }
    registerClass(Label);
    const labels = DistributedArray.from(
      range(7).map((i) => new Label(`n${i}`)),
      { runtime, partitions: 2 },
    );
    purses.permute((i) => 6 - i);
    labels.zipWithInPlace(purses, (label, money) => new Label(`${label.text}: ${money.cents}`));
    expect(await labels.gather()).toStrictEqual(range(7).map((i) => new Label(`n${i}: ${6 - i}`)));
    expect((await purses.at(1)).cents).toBe(5);
  });

  it('multiplies, changes and folds a sparse matrix', async () => {
    const element = (i, j) => ((i * 7 + j * 3) % 5 === 0 ? i - j + 0.5 : 0);
    const dense = table(30, 20, element);
    const matrix = DistributedSparseMatrix.create(30, 20, element, { runtime });
    matrix.setElement(1, 2, (dense[1][2] = 9));
    const x = range(20).map((j) => j % 4);
    const product = dense.map((row) => row.reduce((sum, a, j) => sum + a * x[j], 0));
    expect([...(await matrix.multiply(x))]).toEqual(product);
    expect([...(await matrix.multiply(DistributedArray.from(x, { runtime })))]).toEqual(product);
    const doubled = matrix.transpose().map((a) => 2 * a);
    expect(await doubled.fold(plus)).toBe(2 * dense.flat().reduce(plus));
  });

  it('gives elements to a caller that cannot wait', async () => {
    const fresh = await cluster.connect({ threads: 3 });
    const all = DistributedArray.create(5, (i) => i * i, { runtime: fresh, distribution: 'copy' });
    expect([all.get(3), all.mapInPlace((x) => -x).get(4)]).toEqual([9, -16]);
    const lone = DistributedSparseMatrix.create(3, 3, () => 0, { runtime, partitions: 1 });
    expect(lone.setElement(1, 2, 7).get(1, 2)).toBe(7);
    const array = DistributedArray.create(6, (i) => 10 * i, { runtime });
    const lookUp = new Atomic((i) => array.at(i));
    expect(await lookUp.run([5, 1], { runtime }).toArray()).toEqual([50, 10]);
  });

  it('reports errors as threads do, and leaves what was only read unharmed', async () => {
    const array = DistributedArray.create(9, (i) => i, { runtime });
    const picky = (x) => {
      if (x >= 4) throw new RangeError(`${x} is too large`);
      return x;
    };
    expect(await failureOf(() => array.map(picky).done())).toMatchObject({
      code: 'STAGE_FAILED',
      index: 4,
      cause: expect.any(RangeError),
    });
    const shared = new Int32Array(new SharedArrayBuffer(4));
    const { absent } = fromModule(new URL('../fixtures/counter.js', import.meta.url));
    for (const [work, code, text] of [
      [() => array.map(() => array.get(8)), 'NOT_LOCAL', /get\(8\)/],
      [() => array.copy().permute(() => 0), 'INVALID_ARGUMENT', /bijection/],
      [() => array.map(() => shared[0]), 'NOT_CAPTURABLE', /shared memory/],
      [() => array.map(absent), 'MODULE_FAILED', /absent[^]*worker on/],
      [() => array.map(() => process.exit(1)), 'THREAD_DIED', /process\.exit/],
      [
        () => DistributedArray.from([{ shared }], { runtime }),
        'NOT_SERIALIZABLE',
        /SharedArrayBuffer/,
      ],
    ]) {
      const message = expect.stringMatching(text);
      expect(await failureOf(() => work().done())).toMatchObject({ code, message });
    }
    expect(await listOf(array)).toEqual(range(9));
  });

  // Each example checks its own answer, and throws if it is wrong.
  it.each([
    ['gauss', { size: 13 }],
    ['frobenius', { size: 3 }],
    ['cannon', { size: 13 }],
    ['shortest-paths', { size: 13 }],
    ['nbody-data', { bodies: 13, steps: 2 }],
    ['samplesort', { count: 1001 }],
    ['pagerank', { nodes: 50 }],
  ])('runs the example %s', async (name, sizes) => {
    const { default: example } = await import(
      pathToFileURL(join(root, `build/examples/${name}.js`)).href
    );
    const flags = Object.fromEntries(Object.entries(sizes).map(([key, n]) => [key, `${n}`]));
    const { json } = await example.run({ files: [], flags, runtime, log: () => {} });
    expect(json).toMatchObject(name === 'frobenius' ? { norm: Math.sqrt(12) } : sizes);
  });
});
