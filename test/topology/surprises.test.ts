// Streams whose items change in cost or size midway, or whose memory is reused.
import {
  Atomic,
  Farm,
  Filter,
  Final,
  fromModule,
  Initial,
  MasterWorker,
  move,
  Par,
  Pipe,
} from 'ossature';
import { describe, expect, it } from 'vitest';
import {
  counters,
  enter,
  leave,
  onThreads,
  range,
  sleep,
  spin,
  until,
  useRuntime,
} from '../runtimes.js';

const { fill } = fromModule(new URL('../fixtures/counter.js', import.meta.url));
const pass = new Atomic((x) => x);

onThreads([0, 2], (runtime) => {
  const run = (process, source) => process.run(source, { runtime }).toArray();

  it("gives what a module's scratch buffer held when it was returned", async () => {
    const results = await run(new Farm(new Atomic(fill)), range(2000));
    expect(results.map(([x]) => x)).toEqual(range(2000));
  });

  const read = (item) => (Buffer.isBuffer(item) ? item.readInt32LE() : item.n);
  const readAll = new Filter(async function* (items) {
    for await (const item of items) yield read(item);
  });
  describe.each([
    ['a Farm', new Farm(new Atomic(read))],
    ['a keyed Farm', new Farm(new Atomic(read), { key: (item) => read(item) % 3 })],
    ['a Par', new Pipe(new Par(new Atomic(read), pass), new Atomic(([n]) => n))],
    ['a MasterWorker', new MasterWorker((item, { emit }) => emit(read(item))), 'unordered'],
    ['a keyed Farm of Filters', new Farm(readAll, { key: (item) => read(item) % 3 }), 'unordered'],
  ])('%s gets what a source held each time', (_, process, unordered?) => {
    function* reads() {
      const buffer = Buffer.alloc(8);
      for (const x of range(2000)) yield buffer.subarray(0, buffer.writeInt32LE(x));
    }
    async function* rows() {
      const row = { n: 0 };
      for (; row.n < 2000; row.n++) yield row;
    }

    it.each([
      ['one buffer', reads],
      ['one object, asynchronously', rows],
    ])('that it refilled %s', async (_, source) => {
      const results = await run(process, source);
      expect(unordered ? results.sort((a, b) => a - b) : results).toEqual(range(2000));
    });
  });

  it("gives a source's first object as it is, also before its end or its throw", async () => {
    const [row, seen] = [{ n: 1 }, []];
    function* failing() {
      yield row;
      throw new Error('no more');
    }
    const collect = (source) =>
      new Pipe(new Initial(source), new Final((item) => seen.push(item === row))).start({
        runtime,
      });
    await collect([row].values());
    await collect(async function* () {
      yield row;
    });
    await expect(collect(failing)).rejects.toMatchObject({ code: 'STAGE_FAILED', index: 1 });
    expect(seen).toEqual([true, true, true]);
  });

  it('loses nothing of a function that gives an object, and then promises', async () => {
    let n = 0;
    const source = () => (n === 0 ? { n: n++ } : Promise.resolve(n < 4 ? { n: n++ } : undefined));
    expect(await run(new Atomic(read), source)).toEqual(range(4));
  });

  it('moves the first item of an async source to a Filter', async () => {
    const bytes = Buffer.alloc(1 << 16);
    async function* source() {
      yield move(bytes);
    }
    expect([await run(readAll, source), bytes.length]).toEqual([[0], 0]);
  });

  it.each([
    ['a lone Atomic', (stage) => stage],
    ['a Farm', (stage) => new Farm(stage)],
    ['a keyed Farm', (stage) => new Farm(stage, { key: (x) => x % 2 })],
    ['the start of a Pipe', (stage) => new Pipe(stage, pass)],
    ['the end of a Pipe', (stage) => new Pipe(pass, stage)],
  ])('bounds memory when the outputs of %s turn large', async (_, build) => {
    const made = counters();
    const stage = new Atomic((x) =>
      x < 30_000 ? x : (Atomics.add(made, 0, 1), Buffer.alloc(1 << 18)),
    );
    let taken = 0;
    for await (const item of build(stage).run(range(60_000), { runtime })) {
      if (typeof item === 'number') continue;
      if (taken++ === 0) {
        // A stage that did not stop would keep pace with this run, which nothing holds up.
        await run(new Farm(new Atomic(() => Buffer.alloc(1 << 18, 1).length)), range(4000));
        expect(made[0]).toBeLessThan(2000);
      }
      if (taken === 1000) break;
    }
    expect(taken).toBe(1000);
  });

  it('keeps a Pipe flowing, once for each item and in order, when its items turn slow', async () => {
    const next = counters(2);
    const stage = (n) =>
      new Atomic((x) => (x >= 30_000 && spin(1), Atomics.add(next, n, 1) === x ? x : -1));
    const results = [];
    for await (const x of new Pipe(stage(0), stage(1)).run(range(30_400), { runtime })) {
      if (results.push(x) === 30_001) expect(next[0]).toBeLessThan(30_400);
    }
    expect(results).toEqual(range(30_400));
  });

  it('gives each of two stages its own concurrency', async () => {
    const cells = counters(2);
    const stage = new Atomic(async (x) => (enter(cells), await sleep(15), leave(cells), x), {
      concurrency: 4,
    });
    expect(await run(new Pipe(stage, stage), range(60))).toEqual(range(60));
    expect(cells[1]).toBeGreaterThan(4);
  });

  it('lets the async stages of a Farm wait at the same time', async () => {
    const cells = counters(2);
    const stage = new Atomic(async (x) => (enter(cells), await sleep(15), leave(cells), x));
    expect(await run(new Farm(new Pipe(stage, stage), { workers: 4 }), range(60))).toEqual(
      range(60),
    );
    expect(cells[1]).toBeGreaterThan(4);
  });

  it('slows the stream while the promises of onError pile up', async () => {
    let calls = 0;
    const onError = () => (calls++, new Promise(() => {}));
    const controller = new AbortController();
    const failing = new Atomic(() => Promise.reject(0), { onError });
    const done = new Pipe(new Initial(() => 1), failing, new Final(() => {})).start({
      runtime,
      signal: controller.signal,
    });
    await until(() => calls > 0);
    // A stream that did not slow down would keep pace with this run, which nothing holds up.
    await run(new Atomic(() => Promise.reject(0), { onError: 'skip' }), range(20_000));
    controller.abort();
    await expect(done).rejects.toMatchObject({ code: 'ABORT_ERR' });
    expect(calls).toBeLessThan(10_000);
  });
});

describe('on a shared thread', () => {
  const runtime = useRuntime({ threads: 1 });

  it("does not count another stage's long calls against a timeout", async () => {
    const waiting = new Atomic(
      async (x) => {
        for (let i = 0; i < 4; i++) await sleep(1);
        return x;
      },
      { timeoutMs: 400 },
    );
    const pipe = new Pipe(waiting, new Atomic((x) => (spin(250), x)));
    expect(await pipe.run(range(4), { runtime }).toArray()).toEqual(range(4));
  });
});
