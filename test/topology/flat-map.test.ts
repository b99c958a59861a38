import fc from 'fast-check';
import { Atomic, Farm, FlatMap, fromRange, Par, Pipe } from 'ossature';
import { Subject } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { everywhere } from '../cluster/everywhere.js';
import {
  blockUntil,
  counters,
  range,
  sleep,
  spin,
  until,
  untilFailure,
  useRuntime,
} from '../runtimes.js';

const copies = (x) => range(x % 4).map((i) => `${x}.${i}`);
const forms = {
  'an array': copies,
  'a Set': (x) => new Set(copies(x)),
  'a promise': async (x) => copies(x),
  'a generator': function* (x) {
    yield* copies(x);
  },
  'an async generator': async function* (x) {
    yield* copies(x);
  },
};

everywhere([0, 2], (runtime) => {
  const all = (process, source) => process.run(source, { runtime }).toArray();

  it.each(Object.keys(forms))('keeps order when it gives %s', async (form) => {
    for (const options of [{}, { concurrency: 3 }, { timeoutMs: 20_000 }]) {
      const farm = new Farm(new FlatMap(forms[form], options));
      expect(await all(farm, range(500))).toEqual(range(500).flatMap(copies));
    }
  });

  it('keeps order and indexes in and before a keyed Farm, whatever is dropped', () =>
    fc.assert(
      fc.asyncProperty(fc.array(fc.nat(50), { maxLength: 80 }), async (items) => {
        const spread = (x) => range(x % 4).map((i) => x + i);
        const dropped = [];
        const odd = new Atomic((x) => (x % 3 === 0 ? assertNever() : x), {
          onError: ({ index }) => dropped.push(index),
        });
        const keyed = new Farm(new Pipe(new FlatMap(spread), odd), { workers: 3, key: (x) => x });
        const twice = (x) => spread(x).flatMap(spread);
        const results = await all(new Pipe(new FlatMap(spread), keyed), items);
        expect(results).toEqual(items.flatMap(twice).filter((x) => x % 3 > 0));
        const indexes = items.flatMap((x, i) => twice(x).flatMap((y) => (y % 3 > 0 ? [] : i)));
        expect(dropped.sort((a, b) => a - b)).toEqual(indexes);
      }),
      { seed: 13, numRuns: 8 },
    ));

  it('gives what came before a throw, and names the input', async () => {
    const some = new FlatMap(function* (x) {
      yield* [x, x];
      if (x === 70) throw new Error('no more');
    });
    const { seen, error } = await untilFailure(new Farm(some).run(range(200), { runtime }));
    expect(seen).toEqual(range(71).flatMap((x) => [x, x]));
    expect(error).toMatchObject({ code: 'STAGE_FAILED', index: 70, cause: { message: 'no more' } });
  });

  it('gives a later stage the index of its input, fused or not', async () => {
    const strict = new Atomic((text) => (text === '31.1' ? assertNever() : text), { name: 's' });
    const pipe = new Pipe(new FlatMap(copies), strict);
    for (const process of [pipe, new Farm(pipe)]) {
      const { seen, error } = await untilFailure(process.run(range(99), { runtime }));
      expect(seen).toEqual([...range(31).flatMap(copies), '31.0']);
      expect(error).toMatchObject({ stage: 's', index: 31 });
    }
  });

  it('gives nothing of a call that is dropped', async () => {
    const half = async function* (x) {
      yield x;
      if (x % 2 === 1) throw new Error('odd');
      yield -x;
    };
    const results = await all(new Farm(new FlatMap(half, { onError: 'skip' })), [1, 2, 3, 4]);
    expect(results).toEqual([2, -2, 4, -4]);
  });

  it('copies an object that a generator yields again and again', async () => {
    const states = function* (n) {
      for (const state = { i: 0 }; state.i < n; state.i++) yield state;
    };
    for (const options of [{}, { retries: 1 }]) {
      expect(await all(new FlatMap(states, options), [3])).toEqual([{ i: 0 }, { i: 1 }, { i: 2 }]);
    }
  });

  it('passes on the outputs of a call that has not ended', async () => {
    const endless = new FlatMap(function* (x) {
      for (let i = 0; ; i++) yield x + i;
    });
    const seen = [];
    for await (const x of new Farm(endless).run([5, 0], { runtime })) {
      if (seen.push(x) === 700_000) break;
    }
    expect(seen.every((x, i) => x === 5 + i)).toBe(true);
  });

  it('refuses a result that is not iterable, and an output that cannot be sent', async () => {
    await expect(all(new FlatMap(() => undefined), [1])).rejects.toThrow(/Return \[\] for no/);
    const mixed = new FlatMap((x) => [x, x === 2 ? Symbol() : x, x]);
    const { seen, error } = await untilFailure(mixed.run([1, 2, 3], { runtime }));
    expect([seen, error.index]).toEqual([[1, 1, 1, 2], 1]);
  });
});

function assertNever() {
  throw new Error('refused');
}

describe('on threads', () => {
  const runtime = useRuntime({ threads: 2 });
  const all = (process, source) => process.run(source, { runtime }).toArray();

  it('fuses with its neighbours, and counts what each took', async () => {
    const box = new Atomic((x) => () => x, { name: 'box' });
    const open = new Atomic((get) => get(), { name: 'open' });
    const farm = new Farm(new Pipe(box, new FlatMap((get) => [get, get], { name: 'two' }), open));
    const results = farm.run(fromRange(0, 1000), { runtime });
    expect(await results.toArray()).toEqual(range(1000).flatMap((x) => [x, x]));
    expect((await results.stats).stages.map(({ kind, items }) => [kind, items])).toEqual([
      ['Initial', 1000],
      ['Atomic', 1000],
      ['FlatMap', 1000],
      ['Atomic', 2000],
    ]);
    expect(farm.explain({ runtime })).toContain('"two": on 2 workers, fused with "box" and "open"');
  });

  it('gives only the outputs of the attempt that succeeds', async () => {
    const tries = counters();
    const flaky = function* () {
      const attempt = Atomics.add(tries, 0, 1);
      yield attempt;
      if (attempt === 0) throw new Error('again');
      while (attempt === 1);
      yield 'end';
    };
    expect(await all(new FlatMap(flaky, { retries: 2, timeoutMs: 150 }), [0])).toEqual([2, 'end']);
  });

  it('checks each output against its schema', async () => {
    const words = new FlatMap((x) => [x, `${x}`], { output: z.number(), onError: 'skip' });
    expect(await all(words, [1, 2])).toEqual([1, 2]);
  });

  it('stops a generator while nobody reads, and closes it on cancelling', async () => {
    const cells = counters(2);
    const endless = new FlatMap(async function* () {
      try {
        for (;;) yield Atomics.add(cells, 0, 1);
      } finally {
        Atomics.store(cells, 1, 1);
      }
    });
    const iterator = endless.run([0], { runtime })[Symbol.asyncIterator]();
    await iterator.next();
    // A generator that did not stop would go on during each of these runs, which use both threads.
    let [made, runs] = [-1, 0];
    for (; cells[0] !== made && runs < 30; runs++) {
      made = cells[0];
      await all(new Farm(new Atomic(() => spin(10))), range(10));
    }
    expect(runs).toBeLessThan(30);
    await iterator.return();
    await until(() => cells[1] === 1);
  });

  it('gives each output once when its thread dies after some were passed on', async () => {
    const cells = counters(2);
    const dying = (fewer) =>
      new FlatMap(async function* (x) {
        if (fewer && cells[1] > 0) return;
        yield* [x, x + 1];
        while (Atomics.load(cells, 0) === 0) await sleep(2);
        if (Atomics.add(cells, 1, 1) === 0) process.exit(1);
        yield x + 2;
      });
    async function read(process) {
      const seen = [];
      cells.fill(0);
      for await (const x of process.run([0], { runtime })) if (seen.push(x) === 2) cells[0] = 1;
      return seen;
    }
    expect(await read(dying(false))).toEqual([0, 1, 2]);
    await expect(read(dying(true))).rejects.toMatchObject({ code: 'ITEM_LOST', index: 0 });
  });

  it('passes on a hit while the generator searches for the next', async () => {
    const seen = counters();
    const search = new FlatMap(function* () {
      for (const hit of [1, 2, 3]) {
        yield hit;
        if (!blockUntil(seen, 0, hit)) throw new Error('The hit was held back.');
      }
    });
    for await (const hit of search.run([0], { runtime })) Atomics.store(seen, 0, hit);
    expect(seen[0]).toBe(3);
  });

  it('holds back no output of a live stream in a keyed Farm', async () => {
    const [inputs, seen] = [new Subject(), []];
    const farm = new Farm(new FlatMap(copies), { key: (x) => x });
    const subscription = inputs.pipe(farm.operator({ runtime })).subscribe((x) => seen.push(x));
    for (const x of [2, 4, 1]) inputs.next(x);
    await until(() => seen.length === 3);
    subscription.unsubscribe();
    expect(seen).toEqual(['2.0', '2.1', '1.0']);
  });

  it('is refused where tuples are formed', () => {
    expect(() => new Par(new FlatMap(copies))).toThrow(/it has a FlatMap/);
  });
});
