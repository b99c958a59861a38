import { threadId } from 'node:worker_threads';
import fc from 'fast-check';
import { Atomic, Farm, FlatMap, Pipe } from 'ossature';
import { expect, it } from 'vitest';
import { range, spin, untilFailure, useRuntime } from '../runtimes.js';

const runtime = useRuntime({ threads: 2 });

it('keeps the order of a keyed Farm whose items become none, one or many', async () => {
  const shape = fc.record({
    count: fc.integer({ min: 0, max: 20_000 }),
    workers: fc.integer({ min: 1, max: 5 }),
    keys: fc.constantFrom(1, 3, 100_000),
    gap: fc.constantFrom(1, 7, 5000),
    repeatsIndexes: fc.boolean(),
  });
  const agrees = fc.asyncProperty(shape, async ({ count, workers, keys, gap, repeatsIndexes }) => {
    const before = (x) => (repeatsIndexes && x % 2 ? [x, x + 0.5] : [x]);
    const spread = (x) => (x === 4001 ? range(9000) : x % gap ? [x] : range(x % 3));
    const farm = new Farm(new FlatMap(spread), { workers, key: (x) => x % keys });
    const process = repeatsIndexes ? new Pipe(new FlatMap(before), farm) : farm;
    const results = await process.run(range(count), { runtime }).toArray();
    expect(results.join()).toBe(range(count).flatMap(before).flatMap(spread).join());
  });
  await fc.assert(agrees, { seed: 1, numRuns: 12 });
});

it('calls a slow key once for each item, and gives the results before the one it throws for', async () => {
  const calls = [];
  const key = (x) => {
    calls.push(x);
    if (x > 2900) spin(0.5);
    if (x === 2990) throw new Error('no key');
    return x;
  };
  const farm = new Farm(new Atomic((x) => x), { key });
  const { seen, error } = await untilFailure(farm.run(range(3000), { runtime }));
  expect([seen, calls, error.index]).toEqual([range(2990), range(2991), 2990]);
});

it('spreads more keys than it remembers, also if all are even', async () => {
  const farm = new Farm(new Atomic(() => threadId), { key: (x) => 1024 * x });
  const threads = (await farm.run(range(10_000), { runtime }).toArray()).slice(5000);
  const share = threads.filter((id) => id === threads[0]).length / threads.length;
  expect(Math.abs(share - 0.5)).toBeLessThan(0.05);
});
