import fc from 'fast-check';
import { Farm, Filter } from 'ossature';
import { expect, it } from 'vitest';
import { counters, range, untilFailure, useRuntime } from '../runtimes.js';

const runtime = useRuntime({ threads: 2 });

it.each([
  ['an array', () => [1, Promise.resolve(2)]],
  ['an iterator that gives no promises', () => ({ [Symbol.asyncIterator]: () => [1, 2].values() })],
])('reads %s from a Filter as `for await` does', async (_, fn) => {
  expect(await new Filter(fn).run([], { runtime }).toArray()).toEqual([1, 2]);
});

it('closes a generator whose output cannot be sent, and reports that output', async () => {
  const closings = counters();
  const filter = new Filter(async function* () {
    try {
      yield 1;
      yield () => {};
    } finally {
      Atomics.add(closings, 0, 1);
      await Promise.reject(new Error('from the finally'));
    }
  });
  const { seen, error } = await untilFailure(filter.run([], { runtime }));
  expect([seen, error.code, closings[0]]).toEqual([[1], 'NOT_SERIALIZABLE', 1]);
});

it('names the item that a Filter took last, in any batch and on any worker', async () => {
  const names = fc.asyncProperty(fc.nat(19_999), fc.boolean(), async (bad, isKeyed) => {
    const failing = new Filter(async function* (xs) {
      for await (const x of xs) {
        if (x === bad) throw new Error('bad');
        yield x;
      }
    });
    const farm = new Farm(failing, isKeyed ? { key: (x) => x % 7 } : {});
    await expect(farm.run(range(20_000), { runtime }).toArray()).rejects.toMatchObject({
      index: bad,
    });
  });
  await fc.assert(names, { seed: 1, numRuns: 12, examples: [[0, true]] });
});
