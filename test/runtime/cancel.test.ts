import { getEventListeners } from 'node:events';
import { PassThrough } from 'node:stream';
import { threadId } from 'node:worker_threads';
import { Atomic, Farm, Filter, Final, Initial, Pipe, Runtime, StreamDC } from 'ossature';
import * as rx from 'rxjs';
import { describe, expect, it } from 'vitest';
import { everywhere } from '../cluster/everywhere.js';
import { counters, range, sleep, spin, until, useRuntime } from '../runtimes.js';

const negate = new Farm(new Atomic((x) => -x));

function endless() {
  const source = { closed: false };
  source.items = (function* () {
    try {
      for (let i = 1; ; i++) yield i;
    } finally {
      source.closed = true;
    }
  })();
  return source;
}

everywhere([0, 2], (runtime, tally) => {
  it('closes the source when the loop is left, and resolves stats', async () => {
    const source = endless();
    const results = negate.run(source.items, { runtime });
    for await (const x of results) if (x === -5000) break;
    expect(source.closed).toBe(true);
    expect((await results.stats).stages[1].items).toBeGreaterThanOrEqual(5000);
  });

  it("rejects with an AbortError that has the signal's reason, and gives no more results", async () => {
    const [source, controller] = [endless(), new AbortController()];
    let last;
    const reading = (async () => {
      for await (last of negate.run(source.items, { runtime, signal: controller.signal })) {
        if (last === -5000) controller.abort('enough');
      }
    })();
    await expect(reading).rejects.toMatchObject({
      name: 'AbortError',
      code: 'ABORT_ERR',
      cause: 'enough',
    });
    expect([last, source.closed]).toEqual([-5000, true]);
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
  });

  it('reads nothing if the signal is already aborted', async () => {
    let reads = 0;
    const results = negate.run(() => reads++, { runtime, signal: AbortSignal.abort() });
    await expect(results.toArray()).rejects.toMatchObject({ code: 'ABORT_ERR' });
    expect(reads).toBe(0);
  });

  it.each([
    [
      'a source that never waits',
      async function* () {
        for (;;) yield 1;
      },
      () => {},
    ],
    ['a slow source', () => spin(5) ?? 1, () => {}],
    ['a slow sink', () => 1, () => spin(5)],
    ['a source stuck in an await', () => new Promise(() => {}), () => {}],
  ])('lets a timer abort a run with %s', async (_, source, sink) => {
    const topology = new Pipe(new Initial(source), negate, new Final(sink));
    const done = topology.start({ runtime, signal: AbortSignal.timeout(100) });
    await expect(done).rejects.toMatchObject({ code: 'ABORT_ERR' });
  });

  it('unsubscribes from the source when the subscriber leaves', async () => {
    const source = new rx.BehaviorSubject(1);
    expect(await rx.firstValueFrom(source.pipe(negate.operator({ runtime })))).toBe(-1);
    expect(source.observed).toBe(false);
  });

  it('closes streams that are waiting for data', async () => {
    let cancelled = false;
    const node = new PassThrough({ objectMode: true });
    node.write(1);
    const web = new ReadableStream({
      start: (c) => c.enqueue(1),
      cancel: () => void (cancelled = true),
    });
    for (const source of [node, web])
      for await (const x of negate.run(source, { runtime })) if (x) break;
    expect([node.destroyed, cancelled]).toEqual([true, true]);
  });

  it("runs a cancelled Filter's finally block", async () => {
    const cleaned = tally();
    const filter = new Filter(async function* (inputs) {
      try {
        yield* inputs;
      } finally {
        cleaned.add();
      }
    });
    for await (const x of filter.run(new rx.BehaviorSubject(1), { runtime })) if (x) break;
    await until(() => cleaned.get() > 0);
    expect(cleaned.get()).toBe(1);
  });
});

describe('amid an endless loop', () => {
  const runtime = useRuntime({ threads: 2 });
  // By thread id: 1 from the start of a loop until the thread's exit.
  const looping = counters(1024);
  process.on('worker', (worker) => {
    const id = worker.threadId;
    worker.once('exit', () => Atomics.store(looping, id, 0));
  });
  const loop = (cells) => {
    Atomics.store(looping, threadId, 1);
    for (;;) Atomics.add(cells, 0, 1);
  };
  const stuck = {
    'an Atomic': (cells) => new Farm(new Atomic(() => loop(cells))),
    'an async Atomic': (cells) => new Atomic(() => sleep(1).then(() => loop(cells))),
    'a Filter': (cells) =>
      new Filter(async function* () {
        yield loop(cells);
      }),
    'a StreamDC': (cells) =>
      new StreamDC({
        isSimple: (n) => n > 1,
        solve: () => loop(cells),
        divide: () => [2, 2],
        combine: () => 0,
      }),
  };

  async function expectStopped() {
    await until(() => !looping.includes(1));
    expect(await negate.run(range(5000), { runtime }).toArray()).toEqual(
      range(5000).map((x) => -x),
    );
  }

  it.each(Object.entries(stuck))(
    'aborts %s, stops the loop, and stays usable',
    async (_, build) => {
      const [cells, controller] = [counters(), new AbortController()];
      const done = build(cells).run([0, 1], { runtime, signal: controller.signal }).toArray();
      await until(() => cells[0] !== 0);
      controller.abort();
      // It settles with no timer and no answer from a thread, so before the event loop's next turn.
      const turn = new Promise((resolve) => setImmediate(resolve, 'late'));
      await expect(Promise.race([done, turn])).rejects.toMatchObject({ code: 'ABORT_ERR' });
      await expectStopped();
    },
  );

  it('runs a Filter that is started right after the abort', async () => {
    const [cells, controller] = [counters(2), new AbortController()];
    const both = new Farm(new Atomic(() => (Atomics.add(cells, 1, 1), loop(cells))));
    const done = both.run([0, 1], { runtime, signal: controller.signal }).toArray();
    await until(() => cells[1] === 2);
    controller.abort();
    await expect(done).rejects.toMatchObject({ code: 'ABORT_ERR' });
    const relay = new Filter(async function* (inputs) {
      yield* inputs;
    });
    expect(await relay.run(range(100), { runtime }).toArray()).toEqual(range(100));
    await expectStopped();
  });

  it('stops a loop that begins only after its run was cancelled', async () => {
    const cells = counters(3);
    const stage = new Atomic(async () => {
      Atomics.store(cells, 1, 1);
      while (Atomics.load(cells, 2) === 0) await sleep(1);
      loop(cells);
    });
    const subscription = rx.of(1).pipe(stage.operator({ runtime })).subscribe();
    await until(() => cells[1] === 1);
    subscription.unsubscribe();
    // A thread reads its messages in order, so both have heard of the cancellation once this has run.
    await negate.run(range(5000), { runtime }).toArray();
    Atomics.store(cells, 2, 1);
    await until(() => cells[0] !== 0);
    await expectStopped();
  });

  it('lets another run on the same threads finish', async () => {
    const [cells, controller] = [counters(), new AbortController()];
    const other = new Farm(new Atomic((x) => sleep(1).then(() => x)))
      .run(range(300), { runtime })
      .toArray();
    const done = stuck['an Atomic'](cells)
      .run([0, 1], { runtime, signal: controller.signal })
      .toArray();
    await until(() => cells[0] !== 0);
    controller.abort();
    await expect(done).rejects.toMatchObject({ code: 'ABORT_ERR' });
    expect(await other).toEqual(range(300));
  });
});

it.each([0, 2])('fails the runs on a runtime of %i threads that is closed', async (threads) => {
  const runtime = new Runtime({ threads });
  const going = negate.run(endless().items, { runtime })[Symbol.asyncIterator]();
  await going.next();
  await runtime[Symbol.asyncDispose]();
  await expect(going.next()).rejects.toMatchObject({ code: 'RUNTIME_CLOSED' });
  await expect(negate.run([1], { runtime }).toArray()).rejects.toMatchObject({
    code: 'RUNTIME_CLOSED',
  });
  await runtime.close();
});
