import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  Atomic,
  BranchAndBound,
  Farm,
  Filter,
  fromModule,
  MasterWorker,
  move,
  Pipe,
  StreamDC,
} from 'ossature';
import * as rx from 'rxjs';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { scratchFolder } from '../examples/scratch.js';
import { blockUntil, counters, range, sleep, spin, until, useRuntime } from '../runtimes.js';
import { bestLeaf, haystack, treeOf } from '../skeletons/branch-and-bound-problems.js';

const { folder } = scratchFolder();
const runtime = useRuntime({ threads: 2 });
const where = () => Reflect.get(process.getBuiltinModule('node:worker_threads'), 'threadId');
const everyThread = new Farm(new Atomic(where));
let threads;
beforeAll(async () => void (threads = await everyThread.run([0, 1], { runtime }).toArray()));

/** A run that has a worker on each thread and is idle, until `block` gives one of them a long call. */
function blocker() {
  const gate = counters(2);
  const subject = new rx.Subject();
  const stage = new Atomic(async (thread) => {
    // After an await, so that the call has no mark.
    await null;
    if (thread !== where()) return;
    Atomics.store(gate, 0, 1);
    Atomics.wait(gate, 1, 0, 60_000);
  });
  const done = new Farm(stage).run(subject, { runtime }).toArray();
  const release = () => {
    Atomics.store(gate, 1, 1);
    Atomics.notify(gate, 1);
    subject.complete();
    return done;
  };
  onTestFinished(release);
  const block = (thread) =>
    until(() => gate[0] === 1 || (subject.next(thread), subject.next(thread)));
  return { block, release };
}

/** Gives each item to a run in turn, and waits for its result. */
function interactive(topology) {
  const subject = new rx.Subject();
  const results = topology.run(subject, { runtime })[Symbol.asyncIterator]();
  onTestFinished(() => results.return());
  return async (item) => (subject.next(item), (await results.next()).value);
}

// A captured object makes the end of a run ask its threads for an audit.
const table = { factor: 2 };
const double = (count) => (x) => (count(), x * table.factor);
const doubling = (count) =>
  new Filter(async function* (inputs) {
    for await (const x of inputs) yield double(count)(x);
  });
const sum = (count, options) =>
  new StreamDC({
    isSimple: (n) => n <= 1,
    solve: (n) => (spin(0.2), double(count)(n)),
    divide: (n) => [n >> 1, n - (n >> 1)],
    combine: ([a, b]) => a + b,
    ...options,
  });
const search = (count, options) =>
  new Pipe(
    new Atomic(treeOf),
    new BranchAndBound({
      ...haystack,
      branch: (node) => (count(), spin(0.1), haystack.branch(node)),
      ...options,
    }),
    new Atomic(({ value }) => value),
  );
const items = [8, 20, 32];
const doubled = [16, 40, 64];

/** A topology, its input, its output and how many calls that takes. */
const cases = {
  'a lone Atomic': (count) => [new Atomic(double(count)), items, doubled, 3],
  'fused Atomics': (count) => [
    new Pipe(new Atomic(double(count)), new Atomic((x) => (count(), x))),
    items,
    doubled,
    6,
  ],
  'a Farm': (count) => [new Farm(new Atomic(double(count))), items, doubled, 3],
  'a keyed Farm': (count) => [
    new Farm(new Atomic(double(count)), { key: (x) => x }),
    items,
    doubled,
    3,
  ],
  'a StreamDC': (count) => [sum(count), items, doubled, 60],
  'a StreamDC with one master': (count) => [sum(count, { masters: 1 }), items, doubled, 60],
  'a StreamDC with one solver': (count) => [sum(count, { solvers: 1 }), items, doubled, 60],
  'a BranchAndBound': (count) => [search(count), [6, 5], [bestLeaf(6), bestLeaf(5)], 63 + 31],
  'a MasterWorker': (count) => [
    new MasterWorker(
      (n, { spawn, emit }) => (
        count(),
        n === 0 ? emit(table.factor) : [0, 1].forEach(() => spawn(n - 1))
      ),
    ),
    [2, 1],
    Array(6).fill(2),
    10,
  ],
};

function build(make) {
  const calls = counters();
  const [topology, input, output, count] = make(() => void Atomics.add(calls, 0, 1));
  const expectCalledOnce = async () => {
    // Each thread has now dealt with all that it was sent.
    const arrived = counters();
    const meet = new Atomic(() => (Atomics.add(arrived, 0, 1), blockUntil(arrived, 0, 2)));
    expect(await new Farm(meet).run([0, 1], { runtime }).toArray()).toEqual([true, true]);
    expect(calls[0]).toBe(count);
  };
  return { topology, input, output, expectCalledOnce };
}

describe.each([0, 1])('with a long call of another run on thread %i', (thread) => {
  it('finishes every kind of run on the other thread, and makes no call twice', async () => {
    const filter = (count) => [doubling(count), items, doubled, 3];
    const runs = [...Object.values(cases), filter].map(build);
    const { block, release } = blocker();
    await block(threads[thread]);
    for (const { topology, input, output } of runs) {
      expect(await topology.run(input, { runtime }).toArray()).toEqual(output);
    }
    await release();
    for (const { expectCalledOnce } of runs) await expectCalledOnce();
  });

  it.each(Object.keys(cases))('finishes %s that began before the call did', async (name) => {
    const { topology, input, output, expectCalledOnce } = build(cases[name]);
    const subject = new rx.Subject();
    const results = topology.run(subject, { runtime }).toArray();
    const { block, release } = blocker();
    await block(threads[thread]);
    input.forEach((item) => subject.next(item));
    subject.complete();
    expect(await results).toEqual(output);
    await release();
    await expectCalledOnce();
  });
});

it('moves Filters that have not begun', async () => {
  await blocker().block(threads[0]);
  const results = await new Farm(
    doubling(() => {}),
    { key: (x) => x },
  )
    .run(items, { runtime })
    .toArray();
  expect(results.sort()).toEqual(doubled);
});

it('moves a lone Atomic in the middle of its stream', async () => {
  const ask = interactive(new Atomic(where));
  const first = await ask(0);
  await blocker().block(first);
  expect(await ask(1)).toBe(threads.find((thread) => thread !== first));
});

it('takes back the rest of a batch that has begun', async () => {
  const calls = counters(3000);
  const seen = [];
  const { block, release } = blocker();
  // Work is reported before each pause only while another run is busy on the thread.
  const waiting = new Farm(
    new Atomic(async () => {
      while (calls[2999] === 0) await sleep(5);
    }),
  );
  const other = waiting.run([0, 1], { runtime }).toArray();
  const farm = new Farm(new Atomic((x) => (Atomics.add(calls, x, 1), spin(0.2), x)));
  for await (const x of farm.run(range(3000), { runtime })) {
    if (seen.push(x) === 200) void block(threads[1]);
  }
  expect(seen).toEqual(range(3000));
  await release();
  await other;
  expect([...calls]).toEqual(Array(3000).fill(1));
});

it.each([false, true])(
  'ends a run that has used the blocked thread; it wrote there: %s',
  async (writes) => {
    const [subject, state] = [new rx.Subject(), { last: -1 }];
    const touch = (object, x) => void (writes && x === 0 && (object.last = x));
    const results = new Atomic((x) => (touch(state, x), where())).run(subject, { runtime });
    subject.next(0);
    const { value: thread } = await results[Symbol.asyncIterator]().next();
    const { block, release } = blocker();
    await block(thread);
    subject.complete();
    if (!writes) return void (await results.stats);
    await everyThread.run([0, 1], { runtime }).toArray();
    await release();
    await expect(results.stats).rejects.toMatchObject({ code: 'CAPTURE_WRITE' });
  },
);

it("gives a Farm's lane work again once its thread is free", async () => {
  const subject = new rx.Subject();
  const seen = [];
  const subscription = subject
    .pipe(everyThread.operator({ runtime }))
    .subscribe((id) => seen.push(id));
  onTestFinished(() => subscription.unsubscribe());
  const { block, release } = blocker();
  await block(threads[0]);
  range(4).forEach((x) => subject.next(x));
  await until(() => seen.length === 4);
  expect(seen).toEqual(Array(4).fill(threads[1]));
  await release();
  await until(() => (subject.next(0), subject.next(1), seen.includes(threads[0])));
});

it("keeps a lone Atomic with its module's state", async () => {
  const file = join(folder, 'count.mjs');
  writeFileSync(
    file,
    "import { threadId } from 'node:worker_threads'; let n = 0; export const next = () => [++n, threadId];",
  );
  const ask = interactive(new Atomic(fromModule(file).next));
  const [, thread] = await ask(0);
  const { block, release } = blocker();
  await block(thread);
  const second = ask(1);
  // By the time that this has left the blocked thread, so would the other have.
  await everyThread.run([0, 1], { runtime }).toArray();
  await release();
  expect(await second).toEqual([2, thread]);
});

it('does not take back items that were moved', async () => {
  const ask = interactive(new Atomic((bytes) => [bytes.length, where()]));
  const [, thread] = await ask(new Uint8Array(1));
  const { block, release } = blocker();
  await block(thread);
  const second = ask(move(new Uint8Array(1 << 16)));
  await everyThread.run([0, 1], { runtime }).toArray();
  await release();
  expect(await second).toEqual([1 << 16, thread]);
});
