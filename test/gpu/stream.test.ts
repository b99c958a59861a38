import { Kernel, Loop, MapReduce, Pipeline, Stream } from 'ossature/gpu';
import { expect, test } from 'vitest';
import { runProgram } from '../program.js';
import { range, until } from '../runtimes.js';
import { found, numbersIn, onBackends } from './backends.js';

const increment = new Kernel(function (a) {
  return a[this.thread.x] + 1;
});

/** A body each of whose requests stays on the device until `release` is called. */
function gated() {
  const waiting = [];
  const body = new Loop(increment, {
    while: () => new Promise((resolve) => waiting.push(resolve)),
  });
  return { body, waiting, release: () => waiting.shift()(false) };
}

onBackends((open, backend) => {
  test('runs on the back end that it was asked for', async () => {
    const stream = open(increment);
    await stream.ready;
    expect([stream.backend, stream.adapter]).toEqual([
      backend,
      found.devices.find((device) => device.backend === backend).adapter,
    ]);
  });

  test('has `overlap` requests running, and the rest queued', async () => {
    const { body, waiting, release } = gated();
    const stream = open(body, { overlap: 2 });
    const futures = range(3).map((n) => stream.write([n]));
    await until(() => waiting.length === 2);
    expect(futures.map(({ state }) => state)).toEqual(['running', 'running', 'queued']);
    release();
    await until(() => waiting.length === 2);
    expect(futures.map(({ state }) => state).sort()).toEqual(['done', 'running', 'running']);
    release();
    release();
    expect(numbersIn(await Promise.all(futures))).toEqual([1, 2, 3]);
  });

  test('its spans show later requests uploading and downloading while others compute', async () => {
    const spansWith = async (overlap) => {
      const stream = open(new Loop(increment, { times: 3 }), { overlap });
      const futures = range(6).map(() => stream.write(new Float32Array(200_000)));
      await Promise.all(futures);
      return futures.map(({ spans }) => spans);
    };
    const during = (all, phase) =>
      all.filter((a) =>
        all.some(
          (b) => a !== b && b.compute.start <= a[phase].start && a[phase].end <= b.compute.end,
        ),
      ).length;
    const [overlapped, serial] = [await spansWith(3), await spansWith(1)];
    expect(during(overlapped, 'upload')).toBeGreaterThanOrEqual(2);
    expect(during(overlapped, 'download')).toBeGreaterThanOrEqual(2);
    for (const at of range(5))
      expect(serial[at + 1].upload.start).toBeGreaterThanOrEqual(serial[at].download.end);
  });

  test('allocates its sets once, reuses them for smaller requests, and frees them', async () => {
    const stream = open(increment, { overlap: 3 });
    await Promise.all(range(3).map(() => stream.write(new Float32Array(5000))));
    expect(stream.stats.allocations).toBe(6);
    const sizes = range(40).map((n) => (n * 997) % 5000);
    const results = await Promise.all(
      sizes.map((size) => stream.write(new Float32Array(size).fill(size))),
    );
    const summary = (result) => [result.length, result.every((v) => v === result.length + 1)];
    expect(results.map(summary)).toEqual(sizes.map((size) => [size, true]));
    expect(stream.stats.allocations).toBe(6);
    await stream.close();
    expect(stream.stats.allocatedBytes).toBe(0);
  });

  test('frees buffers that requests have outgrown', async () => {
    const stream = open(increment, { overlap: 1 });
    for (let size = 100; size <= 102_400; size *= 2)
      expect((await stream.write(range(size))).at(-1)).toBe(size);
    expect(stream.stats.allocatedBytes).toBeLessThan(2.5 * 4 * 102_400);
  });

  test('lets the caller reuse its array as soon as it has been written', async () => {
    for (const stream of [
      open(increment, { overlap: 2 }),
      open(increment, { partitionSize: 1 }, MapReduce),
      open(increment, { partitionSize: 3 }, MapReduce),
    ]) {
      await stream.ready;
      const array = new Float32Array(5);
      const futures = range(6).map((n) => stream.write(array.fill(n)));
      expect((await Promise.all(futures)).map((result) => result[4])).toEqual([1, 2, 3, 4, 5, 6]);
    }
  });

  test('a request that fails while its kernel runs leaves the next one’s data alone', async () => {
    const refuse = new Kernel((a) => a[0], { output: ([n]) => (n > 300_000 ? 'bad' : [1]) });
    const stream = open(new Pipeline(new Loop(increment, { times: 2 }), refuse), { overlap: 1 });
    const [failed, next] = [300_001, 300_000].map((n) => stream.write(new Float32Array(n).fill(n)));
    await expect(failed).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
    expect(numbersIn(await next)).toEqual([300_002]);
  });

  test('refuses a write past its queue, and `ready` waits for room', async () => {
    const { body, waiting, release } = gated();
    const stream = open(body, { overlap: 1, maxQueued: 1 });
    const futures = range(3).map((n) => stream.write([n]));
    await expect(futures[2]).rejects.toMatchObject({ code: 'QUEUE_FULL' });
    expect(futures[2].state).toBe('failed');
    const statesWhenReady = stream.ready.then(() => futures.map(({ state }) => state));
    for (const future of futures.slice(0, 2)) {
      await until(() => waiting.length === 1);
      release();
      await future;
    }
    expect(await statesWhenReady).toEqual(['done', 'done', 'failed']);
  });

  test('an abort ends a running loop and a queued request, and the stream goes on', async () => {
    const stream = open(new Loop(increment, { maxIterations: 1e9, while: ([v]) => v > 0 }), {
      overlap: 1,
    });
    const controller = new AbortController();
    const futures = [
      stream.write([1], { signal: controller.signal }),
      stream.write([1], { signal: controller.signal }),
    ];
    await until(() => stream.stats.dispatches > 2);
    controller.abort('enough');
    for (const future of futures)
      await expect(future).rejects.toMatchObject({ code: 'ABORT_ERR', cause: 'enough' });
    expect(numbersIn(await stream.write([-5]))).toEqual([-4]);
  });

  test('closing finishes what was written, and refuses more', async () => {
    const stream = open(increment, { overlap: 1 });
    const futures = range(4).map((n) => stream.write([n]));
    await Promise.all([stream.close(), stream.close()]);
    expect(futures.map(({ state }) => state)).toEqual(['done', 'done', 'done', 'done']);
    await expect(stream.write([1])).rejects.toMatchObject({ code: 'STREAM_CLOSED' });
  });

  test('a process exits by itself with status 0, whether or not it closes its streams', async () => {
    const exit = await runProgram(`
      import { Kernel, Stream } from 'ossature/gpu';
      const next = new Kernel(function (a) { return a[this.thread.x] + 1; });
      for (const closes of [true, false]) {
        const stream = new Stream(next, { backend: '${backend}' });
        console.log((await stream.write(new Float32Array(1e6))).at(-1));
        if (closes) await stream.close();
      }`);
    expect(exit).toMatchObject({ status: 0, stdout: '1\n1\n' });
  });
});

test('a frame’s data may be a getter of its class', async () => {
  const frame = Object.create({ data: [1, 2] });
  const stream = new Stream(increment, { backend: 'cpu' });
  expect(await stream.write(frame)).toEqual({ data: Float32Array.of(2, 3), shape: [2] });
  await stream.close();
});

test('auto takes a GPU if there is one, and never a software adapter', async () => {
  const stream = new Stream(increment);
  await stream.write([1]);
  await stream.close();
  expect(stream.backend).toBe(found.devices[0].hardware ? 'webgpu' : 'wasm');
  expect(found.auto).toBe(stream.backend);
});

test('with no WebAssembly, auto takes cpu, and wasm does not fall back', async () => {
  const { stdout } = await runProgram(`
    delete globalThis.WebAssembly;
    const { Kernel, Stream } = await import('ossature/gpu');
    const one = new Kernel(() => 1);
    const [auto, named] = [new Stream(one), new Stream(one, { backend: 'wasm' })];
    console.log((await auto.write([0]))[0], auto.backend, await named.write([0]).catch((error) => error.code));`);
  expect(stdout).toBe(`1 ${found.devices[0].hardware ? 'webgpu' : 'cpu'} DEVICE_UNAVAILABLE\n`);
});
