import { AsyncLocalStorage } from 'node:async_hooks';
import {
  Atomic,
  BranchAndBound,
  DistributedArray,
  Farm,
  Filter,
  Final,
  Initial,
  MasterWorker,
  Pipe,
} from 'ossature';
import { Kernel, Loop, Stream } from 'ossature/gpu';
import * as rx from 'rxjs';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { everywhere } from '../cluster/everywhere.js';
import { runProgram } from '../program.js';
import { range, sleep, until, useRuntime } from '../runtimes.js';
import { haystack, treeOf } from '../skeletons/branch-and-bound-problems.js';

const user = new AsyncLocalStorage();
const same = new Farm(new Atomic((x) => x));

/** Makes overlapping requests, in each of which every one of `callbacks` must see its own store. */
async function expectOwnContexts(callbacks, request) {
  const names = ['ann', 'bob', 'cy'];
  const seen = names.map(async (name) => {
    const notes = new Set();
    await user.run(name, request, (what) => void notes.add(`${what}: ${user.getStore()}`));
    return [...notes].sort();
  });
  expect(await Promise.all(seen)).toEqual(
    names.map((name) => callbacks.map((what) => `${what}: ${name}`).sort()),
  );
}

everywhere([0, 2], (runtime) => {
  it("calls a stream's callbacks in the context of their run", () =>
    expectOwnContexts(['source', 'key', 'schema', 'onError', 'Final', 'progress'], (note) => {
      function* source() {
        for (const x of range(50)) yield (note('source'), x);
      }
      const stage = new Atomic((x) => (x % 7 === 6 ? JSON.parse('{') : x), {
        output: z.number().refine(() => (note('schema'), true)),
        onError: () => note('onError'),
      });
      const keyed = new Farm(stage, { key: (x) => (note('key'), x % 3) });
      const sink = new Final(() => note('Final'));
      return new Pipe(new Initial(source), same, keyed, sink).start({
        runtime,
        progress: () => note('progress'),
      });
    }));

  it('does so after solvers and Filters, and for onIncumbent', () =>
    expectOwnContexts(['onIncumbent', 'Final'], (note) =>
      new Pipe(
        new Initial([3, 4]),
        new MasterWorker((height, { emit }) => emit(treeOf(height))),
        new BranchAndBound({ ...haystack, onIncumbent: () => note('onIncumbent') }),
        new Filter(async function* (results) {
          yield* results;
        }),
        new Final(() => note('Final')),
      ).start({ runtime }),
    ));

  it('does so when a Subject emits from another context', () =>
    expectOwnContexts(['key', 'next', 'teardown', 'complete'], (note) => {
      const subject = new rx.Subject();
      const keyed = new Farm(new Atomic((x) => x), { key: (x) => (note('key'), x) });
      const results = subject.pipe(
        rx.finalize(() => note('teardown')),
        keyed.operator({ runtime }),
        rx.tap({ next: () => note('next'), complete: () => note('complete') }),
      );
      const done = rx.lastValueFrom(results);
      user.run('emitter', () => rx.range(0, 5).subscribe(subject));
      return done;
    }));

  it('closes the source in its context when the abort comes from another', () =>
    expectOwnContexts(['closing', 'progress'], async (note) => {
      const controller = new AbortController();
      function* source() {
        try {
          for (;;) yield 1;
        } finally {
          note('closing');
        }
      }
      let count = 0;
      const options = { runtime, signal: controller.signal, progress: () => note('progress') };
      const done = new Pipe(new Initial(source), same, new Final(() => count++)).start(options);
      await until(() => count > 0);
      user.run('aborter', () => controller.abort());
      await expect(done).rejects.toMatchObject({ code: 'ABORT_ERR' });
    }));
});

const inline = useRuntime({ threads: 0 });

it('keeps the context of each run that shares a GPU Stream', async () => {
  const kernel = new Kernel(function (a) {
    return a[this.thread.x];
  });
  const notes = [];
  const loop = new Loop(kernel, { while: ([id]) => (notes[id]('while'), false) });
  const stream = new Stream(loop, { backend: 'cpu', overlap: 1 });
  await expectOwnContexts(['while'], (note) => {
    const id = notes.push(note) - 1;
    return new Atomic(stream).run([[id], [id]], { runtime: inline }).toArray();
  });
  await stream.close();
});

// A function cannot capture the storage, but on the caller's thread it can find it.
const KEY = Symbol.for('the storage of async-context.test');
Reflect.set(process, KEY, user);
const storeHere = () => Reflect.get(process, KEY)?.getStore();

it('runs stages in the context of their run with threads: 0', async () => {
  const pipe = new Pipe(
    new Farm(new Atomic(() => sleep(1).then(storeHere))),
    new Atomic((name) => name + storeHere(), { timeoutMs: 60_000 }),
    new Filter(async function* (names) {
      for await (const name of names) yield name + storeHere();
    }),
  );
  const request = (name) => user.run(name, () => pipe.run([0, 1], { runtime: inline }).toArray());
  expect(await Promise.all(['a', 'b'].map(request))).toEqual([
    ['aaa', 'aaa'],
    ['bbb', 'bbb'],
  ]);
});

it('runs data-parallel functions on the caller in the context of their call', async () => {
  const make = (id) =>
    user.run(id, () => DistributedArray.create(3, () => storeHere(), { runtime: inline }));
  const sums = [1, 2].map((id) => user.run(id, () => make(id).reduce('plus')));
  expect(await Promise.all(sums)).toEqual([3, 6]);
  expect(await make(5).reduce('plus')).toBe(15);
});

it("lets go of the first run's store", async () => {
  const { stdout, stderr } = await runProgram(
    `import { AsyncLocalStorage } from 'node:async_hooks';
    const user = new AsyncLocalStorage();
    const runtimes = [0, 2].map((threads) => new Runtime({ threads }));
    const { DistributedArray } = await import('ossature');
    // Node's loader keeps the context in which a module was loaded.
    await DistributedArray.create(100, (i) => i, { runtime: new Runtime({ threads: 0 }) }).reduce('plus');
    const one = { value: 1 };
    async function request(runtime) {
      await new Farm(new Atomic(() => one.value, { timeoutMs: 60_000 })).run([1, 2], { runtime }).toArray();
      await DistributedArray.create(100, (i) => i, { runtime }).reduce('plus');
    }
    const stores = [];
    for (const runtime of runtimes) {
      await user.run(stores[stores.push(new WeakRef({})) - 1].deref(), request, runtime);
    }
    for (let i = 0; i < 200 && stores.some((store) => store.deref()); i++) {
      await new Promise((resolve) => setTimeout(resolve, 10));
      gc();
    }
    console.log(stores.map((store) => store.deref()), runtimes.length);`,
    ['--expose-gc'],
  );
  expect([stdout, stderr]).toEqual(['[ undefined, undefined ] 2\n', '']);
});
