import { once } from 'node:events';
import fc from 'fast-check';
import { Atomic, Farm, Filter, fromRange, parallel, Pipe, Reduce } from 'ossature';
import { describe, expect, it } from 'vitest';
import { everywhere } from '../cluster/everywhere.js';
import { counters, range, spin, until, untilFailure, useRuntime } from '../runtimes.js';

const sum = { initial: () => 0, add: (a, x) => a + x, merge: (a, b) => a + b };
const list = { initial: () => [], add: (a, x) => (a.push(x), a), merge: (a, b) => a.concat(b) };
const refuse = () => {
  throw new Error('refused');
};

describe('fromRange', () => {
  it('gives what a loop gives', () =>
    fc.assert(
      fc.property(
        fc.integer({ min: -50, max: 50 }),
        fc.integer({ min: -50, max: 50 }),
        fc.constantFrom(1, 3, -1, -7, 0.1, -0.3),
        (start, end, step) => {
          const numbers = range(1001).map((i) => start + i * step);
          const expected = numbers.filter((x) => (step > 0 ? x < end : x > end));
          expect([...fromRange(start, end, step)]).toEqual(expected);
        },
      ),
      { seed: 13 },
    ));

  it.each([
    [[0], /`end` must be a number/],
    [[NaN, 1], /`start` must be a finite/],
    [[0, 1, 0], /other than 0/],
    [[0n, 5n], /`start` must be/],
    [[2 ** 53, 2 ** 53 + 8], /too large to count exactly/],
    [[0, 1e300], /too large to count exactly/],
  ])('refuses %s', (args, message) => expect(() => fromRange(...args)).toThrow(message));
});

everywhere([0, 1, 2], (runtime) => {
  const over = (end) => parallel(fromRange(0, end), { runtime });

  it('folds a long range as a loop does', async () => {
    const hash = (x) => Math.imul(x, 0x9e3779b1) >>> 7;
    let expected = 0;
    for (let x = 0; x < 3e6; x++) if (hash(x) % 3 > 0) expected += hash(x);
    const kept = over(3e6)
      .map(hash)
      .filter((x) => x % 3 > 0);
    expect(await kept.reduce(sum)).toBe(expected);
  });

  it('gives what array methods give, for any chain', () => {
    const steps = {
      map: (x) => (x * 7) % 1001,
      filter: (x) => x % 3 > 0,
      flatMap: (x) => range(x % 3).map((i) => x + i),
    };
    const link = fc.tuple(fc.constantFrom(...Object.keys(steps)), fc.boolean());
    const size = fc.oneof(fc.nat(20), fc.nat(30_000));
    return fc.assert(
      fc.asyncProperty(fc.array(link, { maxLength: 4 }), size, async (links, n) => {
        let [chain, expected] = [over(n), range(n)];
        for (const [method, waits] of links) {
          const fn = steps[method];
          chain = chain[method](
            waits ? (x) => (x % 97 === 5 ? Promise.resolve(fn(x)) : fn(x)) : fn,
          );
          expected = expected[method](fn);
        }
        expect((await chain.reduce(list)).join()).toBe(expected.join());
        expect((await chain.toArray()).join()).toBe(expected.join());
      }),
      { seed: 13, numRuns: 8 },
    );
  });

  it('gives `initial()` for no input', async () => {
    expect(await new Reduce(list).run([], { runtime }).toArray()).toEqual([[]]);
    expect(
      await over(9)
        .filter(() => false)
        .reduce(sum),
    ).toBe(0);
  });

  it('names the first item that fails, deep in a range', async () => {
    const strict = (x) => (x >= 654_321 ? refuse() : x);
    const failure = { code: 'STAGE_FAILED', index: 654_321 };
    const odd = over(1e6).filter((x) => x % 2 === 1);
    await expect(odd.map(strict).reduce(sum)).rejects.toMatchObject({
      ...failure,
      stage: 'strict',
    });
    const add = (a, x) => a + strict(x);
    await expect(odd.reduce({ ...sum, add })).rejects.toMatchObject(failure);
    const { seen, error } = await untilFailure(odd.map(strict));
    expect([seen.length, seen.at(-1), error.index]).toEqual([327_160, 654_319, 654_321]);
  });

  it('gives `onError` the item that the worker made', async () => {
    const dropped = [];
    const onError = (error, item) => dropped.push([error.index, item]);
    const numbers = parallel(fromRange(10, 200_010, 2), { runtime });
    const kept = numbers.map((x) => (x % 50_000 === 0 ? refuse() : 1), { onError });
    expect(await kept.reduce(sum)).toBe(99_996);
    expect(dropped).toEqual([1, 2, 3, 4].map((i) => [i * 25_000 - 5, i * 50_000]));
  });

  it('has one output in any Farm', async () => {
    const echo = new Filter(async function* (inputs) {
      yield* inputs;
    });
    const keyed = new Farm(new Pipe(new Atomic((x) => -x), new Reduce(list)), {
      key: (x) => x % 5,
    });
    expect(await keyed.run(fromRange(1, 300), { runtime }).toArray()).toEqual([
      range(299).map((i) => -1 - i),
    ]);
    const filtered = new Farm(new Pipe(echo, new Reduce(sum), echo));
    expect(await filtered.run(range(100), { runtime }).toArray()).toEqual([4950]);
  });

  it('awaits `add` and `merge`', async () => {
    const waiting = { initial: () => '', add: async (a, x) => a + x, merge: async (a, b) => a + b };
    expect(await over(300).reduce(waiting)).toBe(range(300).join(''));
  });

  it('reads an endless range only as far as it is wanted', async () => {
    for await (const x of over(Infinity).filter((x) => x === 5e6)) return expect(x).toBe(5e6);
  });
});

describe('on threads', () => {
  const runtime = useRuntime({ threads: 2 });
  const over = (end, options) => parallel(fromRange(0, end), { runtime, ...options });

  it('sends no items to the caller, and counts them', async () => {
    const pipe = new Pipe(new Farm(new Atomic((x) => x % 2)), new Reduce(sum));
    const told = [];
    const results = pipe.run(fromRange(0, 5e6), { runtime, progress: (one) => told.push(one) });
    expect(await results.toArray()).toEqual([2.5e6]);
    const { stages } = await results.stats;
    expect(stages.map(({ items }) => items)).toEqual([5e6, 5e6, 5e6]);
    expect(stages.reduce((all, { bytes }) => all + bytes, 0)).toBeLessThan(100_000);
    expect(told.at(-1)).toMatchObject({ done: 5e6, total: 5e6, ended: true });
  });

  it('shares a few slow items between the threads', async () => {
    const arrived = counters();
    const meet = () => {
      Atomics.add(arrived, 0, 1);
      for (const end = Date.now() + 10_000; Atomics.load(arrived, 0) < 2 && Date.now() < end;);
      return Atomics.load(arrived, 0);
    };
    expect(await over(2).map(meet).toArray()).toEqual([2, 2]);
  });

  it('repeats a call under `retries`, and adds its result once', async () => {
    const tried = counters(3);
    const flaky = (x) => (x % 1e5 === 99_999 && Atomics.add(tried, x / 1e5, 1) < 2 ? refuse() : 1);
    expect(await over(3e5).map(flaky, { retries: 2 }).reduce(sum)).toBe(3e5);
    expect([...tried]).toEqual([3, 3, 3]);
  });

  it('blames the one item that kills its thread', async () => {
    const deadly = (x) => (x === 77_777 ? process.exit(1) : 1);
    const dropped = [];
    const onError = ({ code, index }, item) => dropped.push([code, index, item]);
    expect(await over(1e5).map(deadly, { onError }).reduce(sum)).toBe(99_999);
    expect(dropped).toEqual([['THREAD_DIED', 77_777, 77_777]]);
  });

  it('stops on a signal, and the threads go on to other work', async () => {
    const [stop, calls] = [new AbortController(), counters()];
    const counting = over(1e15, { signal: stop.signal }).map(() => Atomics.or(calls, 0, 1));
    const total = counting.reduce(sum);
    await until(() => calls[0] > 0);
    stop.abort();
    await expect(total).rejects.toMatchObject({ name: 'AbortError' });
    expect(
      await over(4)
        .map((x) => (spin(1), x))
        .reduce(sum),
    ).toBe(6);
  });

  it('refuses a reducer that would give a wrong answer', async () => {
    await expect(over(5).reduce({ ...sum, initial: () => 100 })).rejects.toThrow(/changes nothing/);
    await expect(over(5).reduce({ ...sum, merge: (n) => n + 1 })).rejects.toThrow(
      /joins the accumulators/,
    );
    expect(() => over(5).filter((_, i) => i > 0)).toThrow(/gets only the item/);
    expect(() => parallel('app.log')).toThrow(/fromLines/);
    const add = (a, x) => void a.push(x);
    await expect(over(5).reduce({ ...list, add })).rejects.toThrow(/`add` gave undefined/);
    const merge = (a, b) => void a.push(...b);
    await expect(over(50).reduce({ ...list, merge })).rejects.toThrow(/`merge` gave undefined/);
    expect(() => new Reduce({ initial: sum.initial, add: sum.add })).toThrow(/`merge` must be/);
    expect(() => new Reduce({ ...sum, initial: 0 })).toThrow(/`initial` must be a function/);
  });

  it('warns of an object whose seed would count for each part', async () => {
    const warned = once(process, 'warning');
    const merge = (a, b) => ({ n: a.n + b.n });
    await over(5).reduce({ initial: () => ({ n: 100 }), add: ({ n }) => ({ n: n + 1 }), merge });
    expect((await warned)[0].message).toMatch(/sets 'n' to 100, which `merge` adds up/);
  });

  it('gives each part a copy of an accumulator that `initial` shares', async () => {
    const zero = { n: 0 };
    const merge = (a, b) => ({ n: a.n + b.n });
    const total = over(2e5).reduce({ initial: () => zero, add: (a) => (a.n++, a), merge });
    expect([await total, zero]).toEqual([{ n: 2e5 }, { n: 0 }]);
  });

  it('lets `add` keep an object that a generator goes on changing', async () => {
    const states = function* () {
      for (const state = [0]; state[0] < 3; state[0]++) yield state;
    };
    expect(await over(1).flatMap(states).reduce(list)).toEqual([[0], [1], [2]]);
  });

  it('runs `forEach` on the caller, after any block', async () => {
    const seen = [];
    await over(4)
      .through(new Atomic((x) => x * 2))
      .forEach((x) => seen.push(x));
    expect(seen).toEqual([0, 2, 4, 6]);
  });
});
