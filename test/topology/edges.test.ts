import { Readable } from 'node:stream';
import { Atomic, Farm, Filter, Final, Initial, Pipe } from 'ossature';
import * as rx from 'rxjs';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { everywhere } from '../cluster/everywhere.js';
import { range, until, untilFailure, useRuntime } from '../runtimes.js';

const double = new Farm(new Atomic((x) => x * 2));
const relay = new Filter(async function* (inputs) {
  yield* inputs;
});

everywhere([0, 2], (runtime, tally) => {
  const popper = (wrap) => {
    const left = [3, 2, 1];
    return () => wrap(left.pop());
  };

  it.each([
    ['a Set', () => new Set([1, 2, 3])],
    ['a typed array', () => Uint8Array.of(1, 2, 3)],
    ['a string', () => '123'],
    [
      'a generator function',
      () =>
        function* () {
          yield* [1, 2, 3];
        },
    ],
    [
      'an async generator',
      async function* () {
        yield* [1, 2, 3];
      },
    ],
    ['a Node stream', () => Readable.from([1, 2, 3])],
    ['a web stream', () => Readable.toWeb(Readable.from([1, 2, 3]))],
    ['an Observable', () => rx.interval(1).pipe(rx.skip(1), rx.take(3))],
    ['a function', () => popper((x) => x)],
    ['an async function', () => popper(async (x) => x)],
  ])('reads %s', async (_, source) => {
    expect(await double.run(source(), { runtime }).toArray()).toEqual([2, 4, 6]);
    const pipe = new Pipe(new Initial(source()), double);
    expect(await pipe.run(undefined, { runtime }).toArray()).toEqual([2, 4, 6]);
  });

  it.each([
    ['a Farm', double],
    ['a Pipe', new Pipe(new Atomic((x) => x), new Atomic((x) => x * 2))],
    ['a Filter', new Pipe(relay, double)],
    ['a keyed Farm', new Farm(double, { key: (x) => x })],
  ])('never holds back a lone item in %s', async (_, process) => {
    // After a burst has grown the batches, each item is sent only when the last has come back.
    const source = new rx.Subject();
    const results = process.run(source, { runtime })[Symbol.asyncIterator]();
    range(20_000).forEach((x) => source.next(x));
    for (let i = 0; i < 20_000; i++) await results.next();
    for (const x of range(50)) {
      source.next(x);
      expect((await results.next()).value).toBe(x * 2);
    }
    source.complete();
    expect((await results.next()).done).toBe(true);
  });

  it('passes on all that an async source has given while it waits for their results', async () => {
    let seen = 0;
    async function* source() {
      for (let given = 0; given < 60;) {
        for (let i = 0; i < 6; i++) yield given++;
        await until(() => seen === given);
      }
    }
    for await (const x of double.run(source(), { runtime })) expect(x).toBe(2 * seen++);
    expect(seen).toBe(60);
  });

  it('answers calls of next() in the order they were made', async () => {
    const results = double.run([1, 2], { runtime })[Symbol.asyncIterator]();
    const answers = await Promise.all(range(4).map(() => results.next()));
    expect(answers.map(({ value }) => value)).toEqual([2, 4, undefined, undefined]);
  });

  it('is an RxJS operator that runs anew for each subscription', async () => {
    const doubled = rx.range(0, 10_000).pipe(double.operator({ runtime }), rx.toArray());
    const expected = range(10_000).map((x) => x * 2);
    expect(await Promise.all([rx.lastValueFrom(doubled), rx.lastValueFrom(doubled)])).toEqual([
      expected,
      expected,
    ]);
  });

  it("passes a source's error to the subscriber, after the results before it", async () => {
    const seen = [];
    const failing = rx.concat(
      rx.of(1, 2),
      rx.throwError(() => new Error('broken')),
    );
    const done = failing.pipe(double.operator({ runtime })).forEach((x) => seen.push(x));
    await expect(done).rejects.toMatchObject({
      stage: 'source',
      index: 2,
      cause: { message: 'broken' },
    });
    expect(seen).toEqual([2, 4]);
  });

  describe.each([
    ['a Farm', double],
    ['an unordered Farm', new Farm(double, { ordered: false })],
    ['a Filter', relay],
    ['a Farm of Filters', new Farm(relay, { workers: 3 })],
    ['a keyed Farm', new Farm(new Atomic((x) => x), { workers: 3, key: () => 1 })],
  ])('flow control in %s', (_, process) => {
    async function readAhead(makeItem, stallAt) {
      let [read, taken] = [0, 0];
      const controller = new AbortController();
      const sink = new Final(() => (++taken === stallAt ? new Promise(() => {}) : undefined));
      const topology = new Pipe(new Initial(() => makeItem(read++)), process, sink);
      const done = topology.start({ runtime, signal: controller.signal });
      await until(() => taken === stallAt);
      // A source that did not stop would keep pace with this run, which nothing holds up.
      await process.run(range(300_000), { runtime }).toArray();
      controller.abort();
      await expect(done).rejects.toMatchObject({ name: 'AbortError' });
      return read - taken;
    }

    it('stops reading while the sink is stuck', async () => {
      expect(await readAhead((i) => i, 50_000)).toBeLessThan(200_000);
    });

    it('reads only a few large items ahead', async () => {
      expect(await readAhead(() => Buffer.alloc(1 << 20), 20)).toBeLessThan(300);
    });
  });

  it('stops a Filter that yields without end while nobody reads', async () => {
    const hundreds = tally();
    const endless = new Filter(async function* () {
      for (let n = 0; ; n++) {
        if (n % 100 === 0) hundreds.add();
        yield n;
      }
    });
    for await (const first of endless.run([], { runtime })) {
      // A Filter that did not stop would keep pace with this one, which nothing holds up.
      await relay.run(range(300_000), { runtime }).toArray();
      expect([first, 100 * hundreds.get() < 50_000]).toEqual([0, true]);
      break;
    }
  });

  describe('an Observable that outruns the buffer', () => {
    const burst = (overflow) =>
      double.run(rx.range(0, 1000), { runtime, maxBuffered: 10, overflow });

    it('fails the run, and is stopped though it would never end', async () => {
      const results = double.run(rx.range(0, Infinity), { runtime, maxBuffered: 10 });
      await expect(results.toArray()).rejects.toMatchObject({
        code: 'BUFFER_OVERFLOW',
        stage: 'source',
      });
    });

    it('loses its oldest or newest items on request, and counts them', async () => {
      const [oldest, newest] = [burst('drop-oldest'), burst('drop-newest')];
      const [late, early] = [await oldest.toArray(), await newest.toArray()];
      expect(late.slice(-10)).toEqual(range(10).map((x) => (990 + x) * 2));
      expect(early.slice(0, 10)).toEqual(range(10).map((x) => x * 2));
      expect(Math.max(late.length, early.length)).toBeLessThan(20);
      expect((await oldest.stats).stages[0].dropped).toBe(1000 - late.length);
      expect((await newest.stats).stages[0].dropped).toBe(1000 - early.length);
    });
  });
});

describe('schemas', () => {
  const runtime = useRuntime({ threads: 2 });

  it('gives the function what the input schema makes of an item', async () => {
    const stage = new Atomic((x) => x + 1, {
      input: z.coerce.number(),
      output: z.number().transform(String),
    });
    expect(await new Farm(stage).run(['1', '2'], { runtime }).toArray()).toEqual(['2', '3']);
  });

  it.each(['input', 'output'])('names the item that fails the %s schema', async (side) => {
    const stage = new Atomic((x) => x, { name: 'checked', [side]: z.number().max(2999) });
    const pipe = new Farm(new Pipe(new Atomic((x) => x), stage, new Atomic((x) => x)));
    const { seen, error } = await untilFailure(pipe.run(range(5000), { runtime }));
    expect(seen).toEqual(range(3000));
    expect(error).toMatchObject({ code: 'SCHEMA_MISMATCH', stage: 'checked', index: 3000 });
    expect(error.cause).toBeInstanceOf(z.ZodError);
  });

  it('awaits asynchronous refinements, and obeys onError', async () => {
    const input = z.number().refine(async (x) => x % 2 === 0);
    const stage = new Atomic((x) => x, { input, onError: 'skip' });
    const keyed = new Farm(stage, { key: (x) => x % 3 });
    expect(await keyed.run(range(7), { runtime }).toArray()).toEqual([0, 2, 4, 6]);
  });
});
