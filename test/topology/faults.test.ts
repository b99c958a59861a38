import { AsyncResource } from 'node:async_hooks';
import {
  Atomic,
  Farm,
  Filter,
  Final,
  Initial,
  OssatureError,
  Pipe,
  registerClass,
  StageError,
} from 'ossature';
import { describe, expect, it } from 'vitest';
import { everywhere } from '../cluster/everywhere.js';
import { range, sleep, spin, untilFailure } from '../runtimes.js';

const pass = () => new Atomic((x) => x);
const relay = () =>
  new Filter(async function* (inputs) {
    yield* inputs;
    yield 'the end';
  });

function failAt(bad) {
  return (x) => {
    if (x === bad) throw Object.assign(new RangeError(`no ${x}`), { code: 'E_BAD', item: x });
    return x;
  };
}

everywhere([0, 2], (runtime, tally) => {
  const failure = (process, source) => untilFailure(process.run(source, { runtime }));

  it.each([
    ['alone', (stage) => stage],
    ['in a Pipe', (stage) => new Pipe(pass(), stage, pass())],
    ['in a Farm of a Pipe', (stage) => new Farm(new Pipe(pass(), stage, pass()), { workers: 3 })],
    [
      'in a keyed Farm',
      (stage) => new Farm(new Pipe(pass(), stage), { workers: 3, key: (x) => x % 5 }),
    ],
    [
      'before a keyed Farm',
      (stage) => new Pipe(stage, new Farm(pass(), { workers: 3, key: (x) => x })),
    ],
    ['between Filters', (stage) => new Pipe(relay(), new Farm(stage), relay())],
  ])('names the stage and item that threw %s, after the results before it', async (_, build) => {
    const { seen, error } = await failure(
      build(new Atomic(failAt(7777), { name: 'picky' })),
      range(20_000),
    );
    expect(seen).toEqual(range(7777));
    expect(error).toBeInstanceOf(StageError);
    expect(error).toBeInstanceOf(OssatureError);
    expect(error).toMatchObject({ code: 'STAGE_FAILED', stage: 'picky', index: 7777 });
    expect(error.message).toBe('Stage "picky" failed on item 7777: no 7777');
    expect(error.cause).toBeInstanceOf(RangeError);
    expect(error.cause).toMatchObject({ code: 'E_BAD', item: 7777 });
    expect(error.cause.stack).toContain('faults.test.ts');
  });

  it('reports the earliest failure, though a later one happens first', async () => {
    const stage = new Atomic(async (x) => {
      if (x === 1) await sleep(50);
      if (x > 0) throw new Error(`no ${x}`);
      return x;
    });
    const { seen, error } = await failure(new Farm(stage, { workers: 4 }), range(4));
    expect([seen, error.index]).toEqual([[0], 1]);
  });

  it('calls no lone stage on the items after a failure', async () => {
    const calls = tally();
    const count = new Atomic((x) => (calls.add(), x));
    await failure(new Pipe(new Atomic(failAt(5000)), count), range(20_000));
    await sleep(30);
    expect(calls.get()).toBe(5000);
  });

  it.each([['text'], [undefined], [null], [0], [{ status: 404 }]])(
    'passes on a throw or rejection of %o',
    async (value) => {
      const throwing = new Atomic(() => {
        throw value;
      });
      for (const stage of [throwing, new Atomic(() => Promise.reject(value))]) {
        const { error } = await failure(stage, [1]);
        expect([error.code, error.index, error.cause]).toEqual(['STAGE_FAILED', 0, value]);
      }
    },
  );

  it('reports a source that throws, after the results before it', async () => {
    async function* lines() {
      yield* range(100);
      throw new Error('disk');
    }
    const pipe = new Pipe(new Initial(lines(), { name: 'read' }), new Farm(pass()), relay());
    const { seen, error } = await failure(pipe);
    expect(seen).toEqual(range(100));
    expect(error).toMatchObject({ stage: 'read', index: 100, cause: { message: 'disk' } });
  });

  it.each([
    ['throws', failAt(50)],
    ['rejects', async (x) => failAt(50)(x)],
  ])('reports a sink that %s, and closes the source', async (_, sink) => {
    let closed = false;
    function* naturals() {
      try {
        for (let i = 0; ; i++) yield i;
      } finally {
        closed = true;
      }
    }
    const pipe = new Pipe(
      new Initial(naturals),
      new Farm(pass()),
      new Final(sink, { name: 'save' }),
    );
    await expect(pipe.start({ runtime })).rejects.toMatchObject({ stage: 'save', index: 50 });
    expect(closed).toBe(true);
  });

  it('reports a Filter that throws, with the item it last took', async () => {
    const check = failAt(3000);
    const filter = new Filter(async function* picky(inputs) {
      for await (const x of inputs) yield check(x);
    });
    const { seen, error } = await failure(filter, range(9000));
    expect(seen).toEqual(range(3000));
    expect(error).toMatchObject({ stage: 'picky', index: 3000, cause: { code: 'E_BAD' } });
  });

  it('reports a key that throws or is no key', async () => {
    const thrown = await failure(new Farm(pass(), { name: 'byKey', key: failAt(3) }), range(9));
    expect(thrown).toMatchObject({ seen: [0, 1, 2], error: { stage: 'byKey', index: 3 } });
    const { error } = await failure(new Farm(pass(), { key: (x) => x.id }), [{}]);
    expect(error.message).toMatch(/`key` returns must be a string or a number, but is undefined/);
  });

  it('rejects stats with the same error', async () => {
    const results = new Atomic(failAt(0)).run([0], { runtime });
    const { error } = await untilFailure(results);
    await expect(results.stats).rejects.toBe(error);
  });

  describe('onError', () => {
    const odd = (x) => {
      if (x % 2) throw new Error('odd');
      return x;
    };

    it("skips items, and later errors still give the item's place in the source", async () => {
      const pipe = new Pipe(
        new Farm(new Atomic(odd, { onError: 'skip' })),
        new Atomic(failAt(4000)),
      );
      const { seen, error } = await failure(pipe, range(5000));
      expect([seen, error.index]).toEqual([range(2000).map((x) => x * 2), 4000]);
    });

    it("hands a function the error and the stage's own input, in order", async () => {
      const calls = [];
      const onError = (error, item) =>
        calls.push([error.stage, error.index, error.cause.message, item]);
      const farm = new Farm(new Pipe(new Atomic((x) => x + 100), new Atomic(odd, { onError })));
      const results = farm.run(range(4), { runtime });
      expect(await results.toArray()).toEqual([100, 102]);
      expect(calls).toEqual([
        ['odd', 1, 'odd', 101],
        ['odd', 3, 'odd', 103],
      ]);
      expect((await results.stats).stages[2].dropped).toBe(2);
    });

    it('fails the run if the function throws or rejects', async () => {
      for (const onError of [() => failAt(0)(0), () => sleep(20).then(() => failAt(0)(0))]) {
        const { error } = await failure(new Atomic(odd, { onError }), [0, 1]);
        expect(error).toMatchObject({ stage: 'odd', index: 1, cause: { code: 'E_BAD' } });
      }
    });
  });

  describe('retries', () => {
    it('repeats only the stage that threw, as often as allowed', async () => {
      const [before, tries] = [tally(500), tally(500)];
      const flaky = new Atomic(
        (x) => {
          if (tries.add(x) < x % 3) throw new Error('again');
          return x;
        },
        { retries: 2 },
      );
      const first = new Atomic((x) => (before.add(x), x));
      const results = new Farm(new Pipe(first, flaky)).run(range(500), { runtime });
      expect(await results.toArray()).toEqual(range(500));
      expect(range(500).map(tries.get)).toEqual(range(500).map((x) => (x % 3) + 1));
      expect(new Set(range(500).map(before.get))).toEqual(new Set([1]));
      expect((await results.stats).stages[2].retries).toBe(499);
    });

    it('gives the last error when they run out', async () => {
      const tries = tally();
      const stage = new Atomic(() => Promise.reject(tries.add()), { retries: 3 });
      expect((await failure(stage, [0])).error.cause).toBe(3);
    });
  });

  describe('timeoutMs', () => {
    const hangs = {
      'a promise that never settles': () => new Promise(() => {}),
      'an endless loop': () => spin(Infinity),
    };
    // On the caller's own thread nothing can stop a loop that begins after an await.
    if (runtime.threads > 0) {
      hangs['an endless loop after an await'] = () => sleep(1).then(() => spin(Infinity));
      hangs['an endless chain of promises'] = async () => {
        for (;;) await 0;
      };
      hangs['an endless loop in an async scope'] = () => AsyncResource.bind(spin)(Infinity);
    }

    describe.each(Object.entries(hangs))('amid %s', (_, hang) => {
      it('fails the right item', async () => {
        const stage = new Atomic((x) => (x === 2500 ? hang() : x), {
          name: 'stuck',
          timeoutMs: 300,
        });
        const { seen, error } = await failure(new Farm(new Pipe(pass(), stage)), range(5000));
        expect(error).toMatchObject({ code: 'TIMEOUT', stage: 'stuck', index: 2500 });
        expect(seen).toEqual(range(2500));
      });

      it('is retried, and then skipped', async () => {
        const tries = tally(3);
        const stage = new Atomic((x) => (tries.add(x) < x ? hang() : x), {
          timeoutMs: 300,
          retries: 1,
          onError: 'skip',
        });
        expect(await stage.run([0, 1, 2], { runtime }).toArray()).toEqual([0, 1]);
        expect(range(3).map(tries.get)).toEqual([1, 2, 2]);
      });
    });

    it.runIf(runtime.threads > 0)('counts every timeout of a chain of promises', async () => {
      // The thread's mark flickers between the promises, so each stop is a race with it.
      const tries = tally(16);
      const endless = async (x) => {
        // Counting comes after an await, or a slow count could itself be cut off by the timeout.
        for (await 0, tries.add(x); ;) await 0;
      };
      const farm = new Farm(new Atomic(endless, { timeoutMs: 5, onError: 'skip' }));
      expect(await farm.run(range(16), { runtime }).toArray()).toEqual([]);
      expect(Math.max(...range(16).map(tries.get))).toBe(1);
    });

    it('stops a loop without harming a Filter on the same thread', async () => {
      const stage = new Atomic((x) => (x % 2 ? spin(Infinity) : x), {
        timeoutMs: 300,
        onError: 'skip',
      });
      const pipe = new Pipe(relay(), new Farm(stage), relay());
      expect(await pipe.run(range(4), { runtime }).toArray()).toEqual([0, 2, 'the end', 'the end']);
    });

    it('limits each call, and not their sum', async () => {
      const stage = new Atomic((x) => (x >= 3000 && spin(20), x), { timeoutMs: 400 });
      expect(await stage.run(range(3030), { runtime }).toArray()).toEqual(range(3030));
    });
  });
});

class Fragile {
  constructor(public n) {}
}
registerClass(Fragile, { reduce: ({ n }) => n, expand: (n) => new Fragile(failAt(300)(n)) });

everywhere([0, 2], (runtime) => {
  const boxed = (n) => ({ inside: [new Fragile(n)] });
  const directions = {
    input: [(box) => box.inside[0].n, range(900).map(boxed), range(900)],
    output: [boxed, range(900), range(900).map(boxed)],
  };

  it.each(Object.entries(directions))(
    'blames the one %s that cannot be rebuilt',
    async (_, [fn, items, expected]) => {
      const { seen, error } = await untilFailure(new Farm(new Atomic(fn)).run(items, { runtime }));
      expect(error).toMatchObject({ code: 'NOT_SERIALIZABLE', index: 300 });
      expect(seen).toEqual(expected.slice(0, 300));

      const skipping = new Farm(new Atomic(fn, { onError: 'skip' }));
      expect(await skipping.run(items, { runtime }).toArray()).toEqual(expected.toSpliced(300, 1));

      const filter = new Filter(async function* (inputs) {
        for await (const item of inputs) yield fn(item);
      });
      expect(await untilFailure(filter.run(items, { runtime }))).toMatchObject({
        seen: expected.slice(0, 300),
        error: { code: 'NOT_SERIALIZABLE' },
      });
    },
  );

  it('finds a hidden write to a capture in a stream that never ends', async () => {
    const tally = { count: 0 };
    const bump = (holder) => holder.count++;
    const topology = new Pipe(
      new Initial(() => 1),
      new Atomic(() => bump(tally)),
      new Final(() => {}),
    );
    await expect(topology.start({ runtime })).rejects.toMatchObject({ code: 'CAPTURE_WRITE' });
    expect(tally.count).toBe(0);
  });
});
