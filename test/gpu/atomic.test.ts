import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Atomic, Farm, Filter, Final, Initial, Pipe } from 'ossature';
import { Kernel, Loop, MapReduce, Pipeline } from 'ossature/gpu';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { everywhere } from '../cluster/everywhere.js';
import { scratchFolder } from '../examples/scratch.js';
import { range, until, untilFailure, useRuntime } from '../runtimes.js';
import { numbersIn, onBackends, useStreams } from './backends.js';

const { folder } = scratchFolder();
const runtime = useRuntime({ threads: 2 });
const double = new Kernel(function double(a) {
  return a[this.thread.x] * 2;
});
/** Each request waits for what `hold` gives, which is called with its input. */
const holding = (hold) => new Loop(double, { while: async ([v]) => (await hold(v / 2), false) });
const items = (count) => range(count).map((n) => [n]);

onBackends((open) => {
  test('an Atomic keeps the overlap full, and the order when the first item is slowest', async () => {
    let [inFlight, most, finished] = [0, 0, 0];
    const stream = open(
      holding(async (n) => {
        most = Math.max(most, ++inFlight);
        await until(() => (n === 0 ? finished >= 4 : most === 3));
        inFlight--;
        finished++;
      }),
      { name: 'device', overlap: 3 },
    );
    const seen = [];
    const { stages } = await new Pipe(
      new Initial(range(30)),
      new Farm(new Atomic((n) => Float32Array.of(n))),
      new Atomic(stream),
      new Atomic(([v]) => v + 1),
      new Final((v) => seen.push(v)),
    ).start({ runtime });
    expect(seen).toEqual(range(30).map((n) => 2 * n + 1));
    expect(most).toBe(3);
    expect(stages[2]).toMatchObject({ name: 'device', kind: 'Atomic', items: 30, workers: 3 });
    expect(stages[2].busyMs).toBeGreaterThan(0);
  });

  test('an Atomic hosts a MapReduce, and leaves it open', async () => {
    const total = open(double, { partitionSize: 2, reduce: (a, b) => a + b }, MapReduce);
    expect(await new Atomic(total).run([[1, 2, 3], [4]], { runtime }).toArray()).toEqual([12, 8]);
    expect(await total.write([5])).toBe(10);
  });
});

const open = useStreams('cpu');

test('an Atomic hosts a bare Kernel, Pipeline or Loop, in any number of runs at once', async () => {
  const pipe = new Pipe(
    new Atomic(double),
    new Atomic(new Pipeline(double, double)),
    new Atomic(new Loop(double, { times: 2 })),
  );
  const results = await Promise.all(
    [1, 2].map((n) => pipe.run([[n], [n, 3]], { runtime }).toArray()),
  );
  expect(numbersIn(results)).toEqual([32, 32, 96, 64, 64, 96]);
});

test('a frame goes on to a stream that lacks its uniforms, but a misspelt one is refused', async () => {
  const scale = new Kernel(function (a) {
    return a[this.thread.x] * this.uniforms.by;
  });
  const pipe = new Pipe(...[scale, double, scale].map((body) => new Atomic(open(body))));
  const frames = [{ by: 3 }, { bye: 3 }].map((uniforms) => ({ data: [1], uniforms }));
  const { seen, error } = await untilFailure(pipe.run(frames, { runtime }));
  expect(seen).toEqual([{ data: Float32Array.of(18), shape: [1], uniforms: { by: 3 } }]);
  expect(error.message).toContain('`bye`');
});

test('a trace has each partition of a MapReduce on the track of its slot', async () => {
  const trace = join(folder, 'run.json');
  const map = open(double, { partitionSize: 1, overlap: 3 }, MapReduce);
  await new Atomic(map).run([range(7)], { runtime, trace }).toArray();
  const { traceEvents } = JSON.parse(readFileSync(trace, 'utf8'));
  const slots = traceEvents.filter(({ ph, args }) => ph === 'M' && / slot \d$/.test(args.name));
  const phases = slots.map(({ pid, tid }) =>
    traceEvents.filter((e) => e.ph === 'X' && e.pid === pid && e.tid === tid).map((e) => e.name),
  );
  expect(phases).toHaveLength(3);
  expect(phases.flat()).toHaveLength(3 * 7);
  for (const names of phases) expect(names.join(' ')).toMatch(/^(upload compute download ?)+$/);
});

test('Farms around it keep their meaning, with dropped items too', async () => {
  const hosted = new Atomic(
    open(
      holding((n) => n % 5 === 0 && JSON.parse('{')),
      { maxQueued: 0 },
    ),
    { onError: 'skip' },
  );
  const expected = range(50).flatMap((n) => (n % 5 === 0 ? [] : 2 * n));
  for (const options of [{}, { workers: 7, key: ([n]) => n % 4 }]) {
    expect(
      numbersIn(await new Farm(hosted, options).run(items(50), { runtime }).toArray()),
    ).toEqual(expected);
  }
  const passOn = new Filter(async function* (inputs) {
    yield* inputs;
  });
  const unordered = await new Farm(new Pipe(hosted, passOn)).run(items(50), { runtime }).toArray();
  expect(numbersIn(unordered).sort((a, b) => a - b)).toEqual(expected);
});

test('a failure comes after the results before it, and names the stage and the item', async () => {
  const { seen, error } = await untilFailure(
    new Atomic(double).run([[1], [2], 'three', [4]], { runtime }),
  );
  expect(numbersIn(seen)).toEqual([2, 4]);
  expect(error).toMatchObject({
    code: 'STAGE_FAILED',
    stage: 'double',
    index: 2,
    cause: { code: 'INVALID_ARGUMENT' },
  });
});

test('schemas, retries and onError hold', async () => {
  const tries = new Map();
  const flaky = holding((n) => {
    tries.set(n, (tries.get(n) ?? 0) + 1);
    if (tries.get(n) <= n) throw new Error('not yet');
  });
  const dropped = [];
  const results = new Atomic(open(flaky), {
    input: z.number().transform((n) => [n]),
    output: z.instanceof(Float32Array).refine(([v]) => v !== 2),
    retries: 2,
    onError: (error) => dropped.push([error.index, error.code]),
  }).run([0, 1, 2, 3, 'four'], { runtime });
  expect(numbersIn(await results.toArray())).toEqual([0, 4]);
  expect(dropped.sort()).toEqual([
    [1, 'SCHEMA_MISMATCH'],
    [3, 'STAGE_FAILED'],
    [4, 'SCHEMA_MISMATCH'],
  ]);
  expect((await results.stats).stages[1]).toMatchObject({ retries: 5, dropped: 3 });
});

test('a timeout or a cancelled run stops a loop on the device', async () => {
  const stream = open(new Loop(double, { times: 1e12 }));
  const { error } = await untilFailure(
    new Atomic(stream, { timeoutMs: 20 }).run(items(9), { runtime }),
  );
  expect(error).toMatchObject({ code: 'TIMEOUT', index: 0 });
  const controller = new AbortController();
  const { uploads } = stream.stats;
  const aborted = untilFailure(
    new Atomic(stream).run(items(9), { runtime, signal: controller.signal }),
  );
  await until(() => stream.stats.uploads > uploads);
  controller.abort();
  expect((await aborted).error.code).toBe('ABORT_ERR');
  await stream.close();
  expect(stream.stats.allocatedBytes).toBe(0);
});

test('a stuck consumer stops the source', async () => {
  let pulled = 0;
  const results = new Atomic(open(double)).run(
    (function* () {
      for (;;) yield new Float32Array(300_000).fill(pulled++);
    })(),
    { runtime },
  );
  for await (const first of results) {
    // A source that did not stop would keep pace with this run, which nothing holds up.
    const large = range(60).map(() => new Float32Array(300_000));
    await new Atomic(open(double)).run(large, { runtime }).toArray();
    expect(first[0]).toBe(0);
    break;
  }
  expect(pulled).toBeLessThan(20);
});

test('a closed stream fails the run, whatever onError says', async () => {
  const stream = open(double);
  await stream.close();
  const { error } = await untilFailure(
    new Atomic(stream, { onError: 'skip' }).run(items(3), { runtime }),
  );
  expect(error.cause.code).toBe('STREAM_CLOSED');
});

everywhere([0, 2], (anywhere) => {
  const openWasm = useStreams('wasm');

  test('a hosted wasm stream computes a large request on any runtime', async () => {
    const input = Float32Array.from(range(2 ** 19));
    const results = new Atomic(openWasm(double)).run([input, input], { runtime: anywhere });
    for await (const result of results) expect(result.every((v, at) => v === 2 * at)).toBe(true);
  });
});
