import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { threadId } from 'node:worker_threads';
import fc from 'fast-check';
import {
  Atomic,
  BranchAndBound,
  DistributedArray,
  Farm,
  Filter,
  Final,
  fromModule,
  Initial,
  MasterWorker,
  perThread,
  Pipe,
  Runtime,
  StreamDC,
} from 'ossature';
import { describe, expect, expectTypeOf, it } from 'vitest';
import { everywhere } from '../cluster/everywhere.js';
import { describeCluster, onOwnCluster } from '../cluster/harness.js';
import { scratchFolder } from '../examples/scratch.js';
import { runProgram } from '../program.js';
import { onThreads, range, sleep } from '../runtimes.js';

const { folder } = scratchFolder();
let journals = 0;

function journal() {
  const path = join(folder, `${journals++}`);
  writeFileSync(path, '');
  return {
    note: (line: string) => appendFileSync(path, `${line}\n`),
    read: () => readFileSync(path, 'utf8').split('\n').slice(0, -1),
  };
}

const here = () => `${process.pid}.${threadId}`;

everywhere([2, 0], (runtime) => {
  const run = (process, items = [1, 2, 3]) => process.run(items, { runtime }).toArray();

  it('is made once on each thread that needs it, before the first call, and outlives the run', async () => {
    const { note, read } = journal();
    const calls = perThread(async () => (await sleep(5), note(here()), { count: 0 }));
    const count = new Farm(new Atomic(() => [here(), ++calls().count]));
    const results = [...(await run(count, range(40))), ...(await run(count, range(40)))];
    expect(new Set(read()).size).toBe(read().length);
    for (const thread of new Set(results.map(([where]) => where))) {
      const counts = results.filter(([where]) => where === thread).map(([, n]) => n);
      expect(counts.sort((a, b) => a - b)).toEqual(counts.map((_, i) => i + 1));
      expect(read()).toContain(thread);
    }
  });

  it('works in every skeleton, and may use another', async () => {
    const base = perThread(async () => 2);
    const by = perThread(() => base() * 5);
    const filter = new Filter(async function* (xs) {
      for await (const x of xs) yield x * by();
    });
    const divide = new StreamDC({
      isSimple: (n) => n === 1,
      solve: () => by(),
      divide: (n) => [1, n - 1],
      combine: ([a, b]) => a + b,
    });
    const search = new BranchAndBound({
      goal: 'minimize',
      branch: (n) => [n * by()],
      bound: (n) => n,
      isSolution: (n) => n >= by(),
    });
    expect(await run(filter)).toEqual([10, 20, 30]);
    expect(await run(divide)).toEqual([10, 20, 30]);
    expect((await run(search)).map(({ value }) => value)).toEqual([10, 20, 30]);
    expect((await run(new MasterWorker((x, { emit }) => emit(x * by())))).sort()).toEqual([
      10, 20, 30,
    ]);
    const other = perThread(async () => base() + 1);
    const array = DistributedArray.from([1, 2, 3], { runtime });
    expect([...(await array.map((x) => x * other()).gather())]).toEqual([3, 6, 9]);
  });

  it("is ready for the run's callbacks on the caller's thread", async () => {
    const [source, key, errors, sink] = range(4).map(() =>
      perThread(async () => (await sleep(5), [])),
    );
    const app = { sink };
    const save = (x) => app.sink().push(x);
    await new Pipe(
      new Initial(() => (source().length < 3 ? source().push(0) : undefined)),
      new Farm(
        new Atomic((x: number) => BigInt(x === 2 ? 0.5 : x), {
          onError: (_, x) => errors().push(x),
        }),
        { key: (x) => key().push(x) },
      ),
      new Final((x) => save(x)),
    ).start({ runtime });
    expect([key(), errors(), sink()]).toEqual([[1, 2, 3], [2], [1n, 3n]]);
  });

  it('has the classes and symbols of every later run', async () => {
    class Row {}
    const END = Symbol('end');
    const reader = perThread(() => ({
      next: () => [new Row(), END],
      accepts: (row) => row instanceof Row,
    }));
    const stage = new Atomic(() => {
      const [row, end] = reader().next();
      return row instanceof Row && end === END && reader().accepts(new Row());
    });
    for (const round of range(3)) expect(await run(stage, [round])).toEqual([true]);
  });

  it('fails the run if create fails, whatever onError says, and is tried again', async () => {
    const { note, read } = journal();
    const link = perThread(async () => {
      if (read().length === 0) throw new RangeError('refused');
      return 7;
    });
    const stage = new Atomic(() => link(), { name: 'query', onError: 'skip' });
    const error = await run(stage).catch((thrown) => thrown);
    expect(error).toMatchObject({
      code: 'STAGE_FAILED',
      stage: 'query',
      cause: expect.any(RangeError),
    });
    expect(error.message).toMatch(/perThread value `link`.*refused/);
    note('up');
    expect(await run(stage)).toEqual([7, 7, 7]);
  });

  it('is alike on all threads, whenever each made it, and is captured again after a failure', async () => {
    let name = '';
    const value = perThread(() => name || Promise.reject(new Error('no name')));
    const stage = new Atomic(() => value());
    await expect(run(stage)).rejects.toThrow('no name');
    name = 'first';
    await run(stage);
    name = 'second';
    expect(await run(new Farm(stage), range(50))).toEqual(Array(50).fill('first'));
  });

  it('has a deadline, as loading a module has', async () => {
    const never = perThread(() => new Promise(() => {}));
    const module = fromModule(
      'data:text/javascript,await new Promise(() => {}); export const f = 1;',
    );
    for (const [process, what] of [
      [new Atomic(() => never()), /making its perThread value `never`/],
      [new Atomic(module.f), /loading data:/],
      [new Final(() => never()), /making its perThread value/],
    ]) {
      await expect(
        process.run([1], { runtime, loadTimeoutMs: 50 }).toArray(),
      ).rejects.toMatchObject({
        code: 'TIMEOUT',
        message: expect.stringMatching(what),
      });
    }
  });

  it('as a cache gives what the plain function does', async () => {
    const cache = perThread(() => new Map());
    const cube = new Farm(
      new Atomic(
        (x) =>
          cache().get(x) ??
          cache()
            .set(x, x ** 3)
            .get(x),
      ),
    );
    const lists = fc.array(fc.integer({ min: -9, max: 9 }));
    const property = fc.asyncProperty(
      lists,
      async (xs) => void expect(await run(cube, xs)).toEqual(xs.map((x) => x ** 3)),
    );
    await fc.assert(property, { seed: 11, numRuns: 8 });
  });
});

async function expectDisposal(runtime) {
  const { note, read } = journal();
  const value = (name, use = () => {}) =>
    perThread(() => (use(), note(`open ${name} ${here()}`), name), {
      dispose: async (made) => (await sleep(20), note(`close ${made} ${here()}`)),
    });
  const pool = value('pool');
  const client = value('client', pool);
  await new Pipe(
    new Initial(range(20)),
    new Farm(new Atomic(() => client())),
    new Final(() => pool()),
  ).start({ runtime });
  await runtime.close();
  const threads = new Set(read().map((line) => line.split(' ')[2]));
  expect(threads).toContain(here());
  for (const thread of threads) {
    const events = read()
      .filter((line) => line.endsWith(` ${thread}`))
      .map((line) => line.replace(/ \S+$/, ''));
    const isCaller = thread === here() && runtime.threads > 0;
    expect(events).toEqual(
      isCaller
        ? ['open pool', 'close pool']
        : ['open pool', 'open client', 'close client', 'close pool'],
    );
  }
}

describe('dispose', () => {
  it.each([2, 0])(
    'has finished, newest first, when a runtime of %i threads has closed',
    (threads) => expectDisposal(new Runtime({ threads })),
  );

  describeCluster('on a cluster', () => {
    onOwnCluster('has finished on the workers too', async (cluster) =>
      expectDisposal(await cluster.start()),
    );
  });

  it("waits for the last runtime that uses the caller's value", async () => {
    const { note, read } = journal();
    const value = perThread(() => 1, { dispose: () => note('closed') });
    const runtimes = [new Runtime({ threads: 0 }), new Runtime({ threads: 0 })];
    for (const runtime of runtimes) await new Atomic(() => value()).run([0], { runtime }).toArray();
    await runtimes[0].close();
    expect(read()).toEqual([]);
    await runtimes[1].close();
    expect(read()).toEqual(['closed']);
  });

  it('runs on the default runtime before the process ends', async () => {
    const exit = await runProgram(`
      const { perThread } = await import('ossature');
      const lines = perThread(() => [], { dispose: async (all) => console.log('flushed', await all.length) });
      await new Atomic((x) => lines().push(x)).run([1, 2]).toArray();`);
    expect(exit).toEqual({ status: 0, stdout: 'flushed 2\n', stderr: '' });
  });
});

onThreads([1], (runtime) => {
  it('stops a create that blocks its thread, and the runtime goes on', async () => {
    const endless = perThread(() => {
      for (;;);
    });
    const results = new Atomic(() => endless()).run([1], { runtime, loadTimeoutMs: 50 });
    await expect(results.toArray()).rejects.toMatchObject({ code: 'TIMEOUT' });
    expect(await new Atomic((x) => x).run([1], { runtime }).toArray()).toEqual([1]);
  });

  it('is made again on a thread that replaces a dead one', async () => {
    const { note, read } = journal();
    const life = perThread(() => (note('made'), read().length));
    const stage = new Atomic(() => (life() === 1 ? process.exit(1) : life()));
    expect(await stage.run([0], { runtime }).toArray()).toEqual([2]);
  });

  it('refuses what create cannot capture, and what it writes outside itself', async () => {
    let made = 0;
    const pending = Promise.resolve(1);
    const value = perThread(() => [made++, pending]);
    const { message } = await new Atomic(() => value(), { name: 's' })
      .run([0], { runtime })
      .toArray()
      .catch((error) => error);
    expect(message).toMatch(/writes to `made`.*\n.*`s -> value -> pending` is a Promise/);
  });
});

describe('outside a run', () => {
  it('a value is made by the first call, or by ready() if create is async', async () => {
    const [now, later] = [perThread(() => [1]), perThread(async () => [2])];
    expect(now()).toBe(now());
    expect(later).toThrow(/await its ready\(\)/);
    expect(await later.ready()).toBe(later());
    expectTypeOf(later()).toEqualTypeOf<number[]>();
  });

  it('bad arguments, and a create that needs its own value, are refused', () => {
    const circular = perThread(() => circular());
    expect(circular).toThrow(/needs its own value/);
    expect(() => perThread(1)).toThrow(/takes a function/);
    expect(() => perThread(() => 1, { dispose: 1 })).toThrow(/`dispose` must be a function/);
    expect(() => perThread(() => 1, { close() {} })).toThrow(/no option `close`/);
  });
});
