import { threadId } from 'node:worker_threads';
import fc from 'fast-check';
import { curry, DistributedArray, registerClass } from 'ossature';
import { expect, it, vi } from 'vitest';
import { onThreads, range, spin, useRuntime } from '../runtimes.js';
import { listOf, mod } from './model.js';

const plus = (x, y) => x + y;

onThreads([0, 2], (runtime) => {
  const ramp = (n, options) => DistributedArray.create(n, (i) => i, { runtime, ...options });

  it.each([10, 70_001])('has every variant of map and zipWith, on %i elements', async (n) => {
    const a = ramp(n, { partitions: 3 });
    const b = DistributedArray.create(n, (i) => 10 * i, { runtime, partitions: 4, type: 'int32' });
    const made = [
      [a.map((x) => x + 1), (i) => i + 1],
      [a.mapIndex((i, x) => 2 * i - x), (i) => i],
      [a.zipWith(b, (x, y) => y - x), (i) => 9 * i],
      [a.zipWithIndex(b, (i, x, y) => y - x - 2 * i), (i) => 7 * i],
      [a.copy().mapInPlace(Math.sqrt), Math.sqrt],
      [a.copy().mapIndexInPlace((i, x) => i * x), (i) => i * i],
      [a.copy().zipWithInPlace(b, (x, y) => y - x), (i) => 9 * i],
      [a.copy().zipWithIndexInPlace(b, (i, x, y) => y - x + 3 * i), (i) => 12 * i],
      [a.mapLocalIndex((i) => a.getFirst() + i), (i) => i],
      [a.copy().mapLocalIndexInPlace((i, x) => x - i - a.getFirst()), () => 0],
      [a, (i) => i],
    ];
    for (const [array, element] of made) {
      const values = await array.gather();
      expect([values.length, values.findIndex((x, i) => x !== element(i))]).toEqual([n, -1]);
    }
  });

  it('folds and scans in order, for any size and any partitions', async () => {
    const property = fc.asyncProperty(
      fc.nat(150),
      fc.integer({ min: 1, max: 9 }),
      async (n, partitions) => {
        const words = range(n).map((i) => `${i},`);
        const a = DistributedArray.from(words, { runtime, partitions, type: 'object' });
        expect(await a.fold(plus, '>')).toBe(`>${words.join('')}`);
        expect(await a.scan(plus).gather()).toEqual(
          words.map((_, i) => words.slice(0, i + 1).join('')),
        );
        const sums = ramp(n, { partitions, type: 'uint8' }).scan(plus);
        expect(await listOf(sums)).toEqual(range(n).map((i) => ((i * (i + 1)) / 2) % 256));
      },
    );
    await fc.assert(property, {
      seed: 1,
      numRuns: 25,
      examples: [
        [0, 2],
        [1, 3],
      ],
    });
  });

  it('reduces by name, and leaves the elements alone in the combined folds', async () => {
    const a = DistributedArray.from([3, -1, 4, 2], { runtime });
    const names = ['plus', 'multiply', 'min', 'max'];
    expect(await Promise.all(names.map((name) => a.reduce(name)))).toEqual([8, -24, -1, 4]);
    expect(await Promise.all(names.map((name) => ramp(0).reduce(name)))).toEqual([
      0,
      1,
      Infinity,
      -Infinity,
    ]);
    expect(await a.mapReduce((x) => x * x, 'plus')).toBe(30);
    expect(await a.mapIndexInPlaceFold((i, x) => i * x, plus)).toBe(13);
    expect(
      await a.mapFold(
        (x) => [x],
        (x, y) => [...x, ...y],
      ),
    ).toEqual([3, -1, 4, 2]);
    expect(await listOf(a.mapIndexInPlaceScan((i, x) => i + x, plus))).toEqual([3, 3, 9, 14]);
    expect(await a.set(2, NaN).reduce('min')).toBeNaN();
  });

  it('counts with mapReduce of a test', async () => {
    expect(await ramp(1).mapReduce((x) => x === 0, 'plus')).toBe(1);
    expect(await ramp(99).mapReduce((x) => x % 3 === 0, 'plus')).toBe(33);
  });

  it('rounds between fused steps as each type does', async () => {
    const arrays = {
      float32: Float32Array,
      int8: Int8Array,
      uint8clamped: Uint8ClampedArray,
      int16: Int16Array,
      uint16: Uint16Array,
      uint32: Uint32Array,
    };
    const [f, g] = [(i) => (i - 4) * 30_000.3 + 0.5, (x) => x / 3];
    for (const [type, Values] of Object.entries(arrays)) {
      const found = await DistributedArray.create(9, f, { runtime, type }).mapInPlace(g).gather();
      expect(found).toEqual(Values.from(range(9), f).map(g));
    }
    const big = DistributedArray.create(5, (i) => 2n ** 60n + BigInt(i), {
      runtime,
      type: 'bigint64',
    });
    expect(await big.reduce('plus')).toBe(5n * 2n ** 60n + 10n);
    expect(await DistributedArray.from(Int16Array.of(1, 2), { runtime }).gather()).toEqual(
      Int16Array.of(1, 2),
    );
  });

  it('lets partitions of different sizes keep them as they move', async () => {
    const a = ramp(7, { partitions: 3 }).permutePartition((p) => (p + 1) % 3);
    expect(await listOf(a)).toEqual([5, 6, 0, 1, 2, 3, 4]);
    expect(await listOf(a.zipWith(ramp(7, { partitions: 3 }), plus))).toEqual([
      5, 7, 2, 4, 6, 8, 10,
    ]);
    a.mapIndexInPlacePermutePartition(
      (i, x) => 10 * x + i,
      (p) => (p + 2) % 3,
    );
    expect(await listOf(a)).toEqual([2, 13, 24, 35, 46, 50, 61]);
    expect(await listOf(a.broadcastPartition(1))).toEqual([35, 46, 35, 46, 35, 46]);
    expect(a.getSize()).toBe(6);
    expect(await listOf(a.broadcastPartition(0).broadcast(3))).toEqual(Array(6).fill(46));
  });

  it('copies with gaps, and exchanges all to all', async () => {
    const padded = () => ramp(6, { partitions: 2 }).copyWithGap(10, -1);
    expect(await listOf(padded())).toEqual([0, 1, 2, -1, -1, 3, 4, 5, -1, -1]);
    expect(await listOf(padded().copyWithGap(4, 0))).toEqual([0, 1, 3, 4]);
    const bounds = [
      [0, 2, 3],
      [0, 2, 3],
    ];
    const forms = [
      bounds,
      DistributedArray.from(bounds, { runtime }),
      DistributedArray.from(bounds.flat(), { runtime }),
    ];
    for (const indexes of forms)
      expect(await listOf(padded().allToAll(indexes, 9))).toEqual([0, 1, 3, 4, 9, 2, 5, 9, 9, 9]);
  });

  it('hands whole partitions to a function, which may set its own elements', async () => {
    const a = ramp(5, { partitions: 2 });
    a.mapPartitionInPlace((values) => values.reverse())
      .mapPartitionInPlace((values, { index, first, size }) =>
        values.map((x) => x + 10 * first + 100 * index + 1000 * size),
      )
      .mapPartitionInPlace(() => a.setLocal(0, -a.getLocal(0)));
    expect(await listOf(a)).toEqual([-3002, 3001, 3000, -2134, 2133]);
  });

  it('gathers into a copy, which every partition and the caller can read', async () => {
    const a = ramp(40_000);
    const all = DistributedArray.create(40_000, 0, { runtime, distribution: 'copy' });
    a.gatherInto(all);
    expect(all.get(39_999)).toBe(39_999);
    a.mapIndexInPlace((i) => all.get(all.getSize() - 1 - i));
    expect(await a.gather(all)).toBe(all);
    expect([all.get(0), all.isLocal(5), a.isLocal(5), await a.at(1)]).toEqual([
      39_999,
      true,
      false,
      39_998,
    ]);
  });

  it.each([
    ['clamp', (i, n) => Math.min(Math.max(i, 0), n - 1)],
    ['wrap', mod],
    ['mirror', (i, n) => n - 1 - Math.abs(mod(i, 2 * n - 2) - n + 1)],
    ['constant', (i, n) => (i < 0 || i >= n ? 0 : i)],
  ])('exchanges halos wider than a partition, with the border %s', async (border, source) => {
    const made = ramp(5, { partitions: 4 }).mapStencil(
      (at, i) => [i, at(-6), at(-1), at(0), at(3)],
      { radius: 6, border, type: 'object' },
    );
    expect(await made.gather()).toEqual(
      range(5).map((i) => [i, ...[-6, -1, 0, 3].map((d) => source(i + d, 5))]),
    );
  });

  it('captures at the call, and copies what it is given', async () => {
    const [values, weights] = [
      [1, 2],
      [10, 20],
    ];
    let offset = 1;
    const a = DistributedArray.from(values, { runtime });
    a.mapIndexInPlace((i, x) => x * weights[i] + offset).mapInPlace(curry(plus)(offset));
    values[0] = weights[0] = offset = 1000;
    expect(await listOf(a)).toEqual([12, 42]);
  });

  it('holds objects as values, with their classes', async () => {
    class Point {
      constructor(x) {
        this.x = x;
      }
      add(other) {
        return new Point(this.x + other.x);
      }
    }
    registerClass(Point);
    const a = DistributedArray.create(33_000, (i) => new Point(i), {
      runtime,
      type: 'object',
    }).broadcast(2);
    const grow = (point) => (point.x++, point);
    const b = a.map(grow);
    (await a.at(0)).x = 50;
    expect(await a.mapInPlace(grow).fold((p, q) => p.add(q))).toStrictEqual(new Point(99_000));
    expect(await b.at(32_999)).toStrictEqual(new Point(3));
  });

  it('shows its elements', async () => {
    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    expect(await ramp(3).set(1, 7).set(1, 0.5).show()).toBe('(0 0.5 2)');
    expect(log.mock.calls).toEqual([['(0 0.5 2)']]);
    log.mockRestore();
  });
});

const runtime = useRuntime({ threads: 2 });
const here = threadId;

it('keeps small work on the caller, and gives large or slow work to the threads', async () => {
  const threadsOf = async (n, fn) =>
    new Set(await DistributedArray.create(n, fn, { runtime }).gather());
  const current = () => process.getBuiltinModule('node:worker_threads').threadId;
  // Only the first element is sure to stay: a pause of the process makes the rest look slow.
  expect(await threadsOf(3, current)).toContain(here);
  expect(await threadsOf(40_000, () => current())).not.toContain(here);
  const slow = await threadsOf(64, () => (spin(3), current()));
  expect([...slow].filter((id) => id !== here)).not.toEqual([]);
});
