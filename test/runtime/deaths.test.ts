import { Atomic, Farm, Filter, move, Pipe, Runtime, StreamDC } from 'ossature';
import { describe, expect, it } from 'vitest';
import { runProgram } from '../program.js';
import { counters, range, sleep, untilFailure, useRuntime } from '../runtimes.js';

const runtime = useRuntime({ threads: 2, resourceLimits: { maxOldGenerationSizeMb: 32 } });
const never = () => new Promise(() => {});

const deaths = {
  'process.exit': () => process.exit(3),
  'process.exit after an await': () => sleep(1).then(() => process.exit(3)),
  'an uncaught error': () => {
    setTimeout(() => {
      throw new Error('uncaught');
    });
    return never();
  },
  'an unhandled rejection': () => {
    Promise.reject(new Error('unhandled'));
    return never();
  },
  'running out of memory': () => {
    for (const hoard = []; ;) hoard.push(new Array(10_000).fill(0.5));
  },
};

describe.each(Object.entries(deaths))('a thread that dies of %s', (_, die) => {
  it('is replaced, and each result comes once, in order', async () => {
    const tries = counters(10_000);
    const stage = new Atomic((x) =>
      x % 4000 === 1000 && Atomics.add(tries, x, 1) === 0 ? die() : x,
    );
    const results = new Farm(new Pipe(new Atomic((x) => x), stage)).run(range(10_000), { runtime });
    expect(await results.toArray()).toEqual(range(10_000));
    expect((await results.stats).threadDeaths).toBeGreaterThan(0);
  });

  it('is traced to the item that keeps killing it, while another run finishes', async () => {
    const tries = counters();
    const stage = new Atomic((x) => (x === 3333 ? (Atomics.add(tries, 0, 1), die()) : x), {
      name: 'deadly',
    });
    const bystander = new Farm(new Atomic((x) => sleep(x % 50).then(() => x)), { workers: 16 });
    const other = bystander.run(range(300), { runtime }).toArray();
    const farm = new Farm(new Pipe(new Atomic((x) => x), stage), { workers: 4 });
    const { seen, error } = await untilFailure(farm.run(range(6000), { runtime }));
    expect(error).toMatchObject({ code: 'THREAD_DIED', stage: 'deadly', index: 3333 });
    expect(seen).toEqual(range(3333));
    expect(tries[0]).toBeLessThanOrEqual(10);
    expect(await other).toEqual(range(300));
  });
});

it.each([
  ['a lone Atomic', (stage) => stage],
  ['a Pipe', (stage) => new Pipe(new Atomic((x) => x), stage, new Atomic((x) => x))],
  ['a keyed Farm', (stage) => new Farm(stage, { key: (x) => x % 3 })],
])('skips a deadly item in %s under onError', async (_, build) => {
  const stage = new Atomic((x) => (x === 700 ? process.exit(1) : x), { onError: 'skip' });
  expect(await build(stage).run(range(3000), { runtime }).toArray()).toEqual(
    range(3000).toSpliced(700, 1),
  );
});

it('fails the run when the state of a Filter dies', async () => {
  const filter = new Filter(async function* tally(inputs) {
    for await (const x of inputs) yield x === 100 ? process.exit(1) : x;
  });
  const { seen, error } = await untilFailure(filter.run(range(1000), { runtime }));
  expect(error).toMatchObject({ code: 'STATE_LOST', stage: 'tally' });
  expect(seen).toEqual(range(seen.length));
});

it('tells a Filter that a timeout ended its thread', async () => {
  const relay = new Filter(async function* (inputs) {
    yield* inputs;
  });
  const stuck = new Atomic(
    async () => {
      for (await 0; ;);
    },
    { timeoutMs: 20, onError: 'skip' },
  );
  async function* source() {
    yield 1;
    await never();
  }
  const lone = new Runtime({ threads: 1 });
  const { error } = await untilFailure(new Pipe(relay, stuck).run(source, { runtime: lone }));
  await lone.close();
  expect(error.code).toBe('STATE_LOST');
  expect(error.message).toMatch(/`timeoutMs` looped after an `await`/);
});

it('runs the first item of a source that refills one object again, as it was', async () => {
  const tries = counters();
  async function* rows() {
    const row = { n: 0 };
    for (; row.n < 5; row.n++) yield row;
  }
  const stage = new Atomic(({ n }) => (Atomics.add(tries, 0, 1) === 0 ? process.exit(1) : n));
  expect(await stage.run(rows, { runtime }).toArray()).toEqual(range(5));
});

it('says so when a moved item dies with its thread', async () => {
  const stage = new Atomic(() => process.exit(1));
  const done = stage.run([move(new Uint8Array(1 << 16))], { runtime }).toArray();
  await expect(done).rejects.toMatchObject({ code: 'ITEM_LOST', index: 0 });
});

it('stops a chain of promises though its thread is too slow to begin following it in time', async () => {
  // The first async hook of a thread takes a while to enable, and longer on a busy machine.
  const { stdout } = await runProgram(`
    import { createHook } from 'node:async_hooks';
    const runtime = new Runtime({ threads: 1 });
    await new Atomic(() => {
      const hooks = Object.getPrototypeOf(createHook({}));
      const { enable } = hooks;
      hooks.enable = function () {
        for (const end = performance.now() + 60; performance.now() < end; );
        return enable.call(this);
      };
    }).run([0], { runtime }).toArray();
    const tries = new Int32Array(new SharedArrayBuffer(4));
    const endless = async () => { for (Atomics.add(tries, 0, 1); ; ) await 0; };
    await new Atomic(endless, { timeoutMs: 5 }).run([0], { runtime }).toArray().catch((error) => console.log(error.code, tries[0]));`);
  expect(stdout).toBe('TIMEOUT 1\n');
});

it('gives up on threads that cannot start', async () => {
  const tiny = new Runtime({
    threads: 1,
    resourceLimits: { maxOldGenerationSizeMb: 1, maxYoungGenerationSizeMb: 1 },
  });
  const done = new Atomic((x) => x).run([1], { runtime: tiny }).toArray();
  await expect(done).rejects.toMatchObject({
    code: 'THREAD_DIED',
    message: expect.stringMatching(/resourceLimits/),
  });
  await tiny.close();
});

describe('StreamDC', () => {
  const sum = (visit) =>
    new StreamDC({
      isSimple: ([from, to]) => to - from === 1,
      solve: ([from]) => (visit(from), from),
      divide: ([from, to]) => [
        [from, (from + to) >> 1],
        [(from + to) >> 1, to],
      ],
      combine: ([a, b]) => a + b,
      name: 'sum',
    });

  it('redoes the subproblems of solvers that die, masters and thieves alike', async () => {
    const tries = counters(100_000);
    const dc = sum((x) => x % 12_000 === 5 && Atomics.add(tries, x, 1) === 0 && process.exit(1));
    const results = dc.run(
      [
        [0, 100_000],
        [0, 4],
      ],
      { runtime },
    );
    expect(await results.toArray()).toEqual([4_999_950_000, 6]);
    expect((await results.stats).threadDeaths).toBeGreaterThan(3);
  });

  it('names the problem whose subproblem keeps killing solvers', async () => {
    const dc = sum((x) => x === 99_999 && process.exit(1));
    const { seen, error } = await untilFailure(
      dc.run(
        [
          [0, 4],
          [0, 100_000],
          [0, 4],
        ],
        { runtime },
      ),
    );
    expect(error).toMatchObject({ code: 'THREAD_DIED', stage: 'sum', index: 1 });
    expect(seen).toEqual([6]);
  });
});
