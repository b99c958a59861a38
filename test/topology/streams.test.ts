import { threadId } from 'node:worker_threads';
import { Atomic, Farm, Filter, Final, fromModule, Initial, Pipe, Runtime } from 'ossature';
import { describe, expect, it } from 'vitest';
import { everywhere } from '../cluster/everywhere.js';
import { blockUntil, counters, range, sleep, spin, useRuntime } from '../runtimes.js';

everywhere([0, 1, 2], (runtime, tally) => {
  const run = (process, source) => process.run(source, { runtime }).toArray();

  it('takes items from an Initial through a Farm to a Final', async () => {
    const weight = 3;
    const seen = [];
    const stats = await new Pipe(
      new Initial(range(20_000), { name: 'numbers' }),
      new Farm(new Atomic((x) => x * weight), { name: 'scale' }),
      new Final((x) => seen.push(x), { name: 'keep' }),
    ).start({ runtime });
    expect(seen).toEqual(range(20_000).map((x) => x * 3));
    expect(stats.stages.map(({ name, kind, items }) => [name, kind, items])).toEqual([
      ['numbers', 'Initial', 20_000],
      ['scale', 'Atomic', 20_000],
      ['keep', 'Final', 20_000],
    ]);
  });

  it('gives nothing for an empty source', async () => {
    expect(await run(new Farm(new Atomic((x) => x)), [])).toEqual([]);
  });

  it('treats undefined and null as items', async () => {
    const items = [undefined, null, 0, undefined];
    expect(
      await run(new Pipe(new Atomic((x) => x), new Farm(new Atomic((x) => x))), items),
    ).toEqual(items);
  });

  it('keeps input order when the first item is slowest', async () => {
    const farm = new Farm(new Atomic((x) => sleep(x === 0 ? 50 : 0).then(() => x)), { workers: 4 });
    expect(await run(farm, range(40))).toEqual(range(40));
  });

  it('lets results overtake a slow item when order is not wanted', async () => {
    const released = tally();
    const stage = new Atomic(async (x) => {
      while (x === 0 && released.get() === 0) await sleep(1);
      return x;
    });
    const seen = [];
    for await (const x of new Farm(stage, { workers: 2, ordered: false }).run(range(500), {
      runtime,
    })) {
      if (seen.push(x) === 499) released.add();
    }
    expect(seen.at(-1)).toBe(0);
    expect(seen.toSorted((a, b) => a - b)).toEqual(range(500));
  });

  it.each([
    [1, 1, 1],
    [1, 6, 6],
    [5, 1, 5],
    [3, 4, 12],
  ])(
    'has %i workers with concurrency %i make %i calls at once',
    async (workers, concurrency, most) => {
      const [started, finished] = [tally(), tally()];
      const stage = new Atomic(
        async (x) => {
          const inFlight = started.add() + 1 - finished.get();
          // No call finishes until that many have started.
          while (started.get() < most) await sleep(1);
          await sleep(2);
          finished.add();
          return [x, inFlight];
        },
        { concurrency },
      );
      const results = await run(new Farm(stage, { workers }), range(60));
      expect(results.map(([x]) => x)).toEqual(range(60));
      expect(Math.max(...results.map(([, inFlight]) => inFlight))).toBeLessThanOrEqual(most);
    },
  );

  it('calls each stage of a bare Pipe on one item at a time, in order', async () => {
    const next = tally(3);
    const stage = (n) => new Atomic((x) => (next.add(n) === x ? x : -1));
    expect(await run(new Pipe(stage(0), stage(1), stage(2)), range(30_000))).toEqual(range(30_000));
  });

  it('calls a function once for each item when items turn slow midway', async () => {
    const calls = tally(6000);
    const first = new Atomic((x) => (calls.add(x), x));
    const second = new Atomic((x) => (x > 5900 && spin(1), x));
    expect(await run(new Farm(new Pipe(first, second)), range(6000))).toEqual(range(6000));
    expect(new Set(range(6000).map(calls.get))).toEqual(new Set([1]));
  });

  it('sends equal keys to one worker, in order', async () => {
    const totals = new Filter(async function* (inputs) {
      const sums = new Map();
      for await (const [key, x] of inputs) {
        sums.set(key, (((sums.get(key) ?? 0) * 3) % 1009) + x);
      }
      yield* sums;
    });
    const items = range(20_000).map((i) => [i % 2 ? `k${i % 5000}` : i % 7000, i]);
    const expected = new Map();
    for (const [key, x] of items) expected.set(key, (((expected.get(key) ?? 0) * 3) % 1009) + x);
    const results = await run(new Farm(totals, { workers: 5, key: ([key]) => key }), items);
    expect(results).toHaveLength(expected.size);
    expect(new Map(results)).toEqual(expected);
  });

  it('keeps a key on one thread and the stream in order', async () => {
    const worker = new Pipe(new Atomic((x) => [x, threadId]), new Atomic((x) => [...x, threadId]));
    const results = await run(new Farm(worker, { workers: 3, key: (x) => x % 7 }), range(5000));
    expect(results.map(([x]) => x)).toEqual(range(5000));
    const homes = new Set(results.flatMap(([x, a, b]) => [`${x % 7}@${a}`, `${x % 7}@${b}`]));
    expect(homes.size).toBe(7);
  });

  it('calls a Filter once for each worker, even with no input', async () => {
    const count = new Filter(async function* (inputs) {
      let n = 0;
      for await (const x of inputs) n += x;
      yield n;
    });
    expect(await run(new Farm(count, { workers: 3 }), [])).toEqual([0, 0, 0]);
    const parts = await run(new Farm(count, { workers: 64 }), range(5000));
    expect([parts.length, parts.reduce((a, b) => a + b)]).toEqual([64, 12_497_500]);
  });

  it('gives what a Filter yielded, though it goes on changing it', async () => {
    const windows = new Filter(async function* (inputs) {
      const last = new Float64Array(2);
      for await (const x of inputs) {
        last.set([last[1], x]);
        yield last;
      }
    });
    const results = await run(windows, range(300));
    expect(results.map((w) => [...w])).toEqual(range(300).map((x) => [Math.max(0, x - 1), x]));
  });

  it('ends an endless stream, and closes its source, when a Filter returns', async () => {
    let closed = false;
    function* naturals() {
      try {
        for (let i = 0; ; i++) yield i;
      } finally {
        closed = true;
      }
    }
    const take = new Filter(async function* (inputs) {
      for await (const x of inputs) {
        if (x === 10) return;
        yield x;
      }
    });
    expect(await run(new Pipe(new Farm(new Atomic((x) => x * 2)), take), naturals())).toEqual([
      0, 2, 4, 6, 8,
    ]);
    expect(closed).toBe(true);
  });

  it('runs a Final inside a Farm', async () => {
    const seen = [];
    const worker = new Pipe(new Atomic((x) => -x), new Final((x) => seen.push(x)));
    await new Pipe(new Initial([1, 2, 3]), new Farm(worker)).start({ runtime });
    await new Pipe(new Initial([4, 5]), new Farm(worker, { key: () => 0 })).start({ runtime });
    expect(seen).toEqual([-1, -2, -3, -4, -5]);
  });

  it('runs one topology many times at once', async () => {
    const sums = new Filter(async function* (inputs) {
      let sum = 0;
      for await (const x of inputs) yield (sum += x);
    });
    const pipe = new Pipe(new Farm(new Atomic((x) => 2 * x + 1)), sums);
    const all = await Promise.all(range(20).map((n) => run(pipe, range(n * 50))));
    expect(all).toEqual(range(20).map((n) => range(n * 50).map((x) => (x + 1) ** 2)));
  });

  it('runs a topology that a stage builds, with no more threads', async () => {
    const outer = new Atomic(async (n) => {
      const inner = new Farm(new Atomic((x) => [x * n, threadId]));
      const results = await inner.run([1, 2, 3]).toArray();
      return results.map(([x, thread]) => (thread === threadId || threadId === 0 ? x : -1));
    });
    expect(await run(new Farm(outer), [1, 10])).toEqual([
      [1, 2, 3],
      [10, 20, 30],
    ]);
  });

  it('nests 1,000 deep and refuses more', async () => {
    let process = new Atomic((x) => x + 1);
    for (let i = 0; i < 1000; i++) process = i % 2 ? new Farm(process) : new Pipe(process);
    expect(await run(process, [1, 2])).toEqual([2, 3]);
    expect(() => new Pipe(process)).toThrow(/nested more than 1000 deep/);
  });
});

describe('on two real threads', () => {
  const runtime = useRuntime({ threads: 2 });
  const run = (process, source) => process.run(source, { runtime }).toArray();

  it('shares two threads among 64 workers, none of them the caller', async () => {
    const threads = await run(new Farm(new Atomic(() => threadId), { workers: 64 }), range(5000));
    expect(new Set(threads).size).toBe(2);
    expect(threads).not.toContain(threadId);
  });

  it.each([
    ['a Pipe', (a, b) => new Pipe(a, b)],
    ['a Farm of a Pipe', (a, b) => new Farm(new Pipe(a, b))],
    ['a Pipe of Farms', (a, b) => new Pipe(new Farm(a), new Farm(b))],
  ])('keeps an item on its thread through %s', async (_, build) => {
    const process = build(new Atomic(() => threadId), new Atomic((id) => id === threadId));
    expect(new Set(await run(process, range(20_000)))).toEqual(new Set([true]));
  });

  it('runs the stages of a Pipe at the same time', async () => {
    const begun = counters();
    const first = new Atomic((x) => (Atomics.add(begun, 0, 1), x));
    const second = new Atomic((x) => x > 0 || blockUntil(begun, 0, 2));
    expect(await run(new Pipe(first, second), [0, 1])).toEqual([true, true]);
  });

  it('gives the other items to the free worker while one is stuck', async () => {
    const done = counters();
    const stage = new Atomic((x) =>
      x === 0 ? blockUntil(done, 0, 49) : Atomics.add(done, 0, 1) >= 0,
    );
    expect(await run(new Farm(stage), range(50))).not.toContain(false);
  });

  it('spreads slow items that follow many quick ones', async () => {
    const stage = new Atomic((x) => (x >= 30_000 && spin(5), threadId));
    const threads = await run(new Farm(stage), range(30_060));
    expect(new Set(threads.slice(30_000)).size).toBe(2);
  });

  it('batches cheap items, and sends slow ones alone', async () => {
    const batches = async (fn, n) => {
      const results = new Farm(new Atomic(fn)).run(range(n), { runtime });
      await results.toArray();
      return (await results.stats).stages[1].batches;
    };
    expect(await batches((x) => x, 200_000)).toBeLessThan(2000);
    expect(await batches(() => spin(12), 10)).toBe(10);
  });

  it('names the slow stage of a fused Pipe as the bottleneck', async () => {
    const stages = [
      new Atomic((x) => x),
      new Atomic(() => spin(20), { name: 'slow' }),
      new Atomic(() => 0),
    ];
    const topology = new Pipe(
      new Initial(range(10)),
      new Farm(new Pipe(...stages)),
      new Final(() => {}),
    );
    expect((await topology.start({ runtime })).limitedBy).toEqual({
      cause: 'stage',
      stage: 'slow',
    });
  });

  it("keeps a lone worker with its module's state", async () => {
    const { next, same } = fromModule(new URL('../fixtures/counter.js', import.meta.url));
    const fresh = new Runtime({ threads: 2 });
    const pipe = new Pipe(new Atomic(same), new Atomic(next), new Atomic(same));
    expect(await pipe.run(range(20_000), { runtime: fresh }).toArray()).toEqual(range(20_000));
    await fresh.close();
  });
});
