import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { runProgram } from '../program.js';

const preload = fileURLToPath(new URL('sin-tells-thread.cjs', import.meta.url));

/** In `text`, each cell that `whoComputes` gives is 100 times its index, plus the id of its thread. */
async function outputOf(text, flags = []) {
  const { status, stdout, stderr } = await runProgram(
    `import { DistributedArray } from 'ossature';
    import { Kernel, Loop, MapReduce, Stream } from 'ossature/gpu';
    let started = 0;
    process.on('worker', () => started++);
    // The loop keeps the kernel from counting as small.
    const threadOf = (lastToDie) => { let id = 0; for (let n = 0; n < 1; n++) id = Math.sin(lastToDie); return id; };
    const whoComputes = new Kernel(function (a) { return 100 * this.thread.x + threadOf(a[this.thread.x]); });
    const zeros = new Float32Array(512);
    const idsIn = (cells) => [...new Set(cells.map((cell) => cell % 100))].sort();
    const isComplete = (cells) => cells.every((cell, at) => Math.floor(cell / 100) === at);
    /** Repeats until that many workers, and not the caller, have shared one result. */
    const sharedBy = async (count, compute) => {
      for (;;) {
        const ids = idsIn(await compute());
        if (ids.length >= count && !ids.includes(0)) return ids.length;
      }
    };
    ${text}`,
    ['--require', preload, ...flags],
  );
  expect(status, stderr).toBe(0);
  return stdout.trim();
}

test.each([
  ['a Stream', `new Stream(whoComputes, { backend: 'wasm', runtime }).write(zeros)`],
  [
    'a MapReduce',
    `new MapReduce(whoComputes, { backend: 'wasm', runtime, partitionSize: 256 }).write(zeros)`,
  ],
  ['a Stream in a run', `hosted(new Stream(whoComputes, { backend: 'wasm' }))`],
  [
    'a MapReduce in a run',
    `hosted(new MapReduce(whoComputes, { backend: 'wasm', partitionSize: 256 }))`,
  ],
  ['an array', `DistributedArray.from(zeros, { device: 'wasm', runtime }).map(threadOf).gather()`],
])('%s uses all the threads of its runtime, and starts no others', async (_, compute) => {
  const output = await outputOf(`
    let runtime;
    const hosted = async (body) => (await new Atomic(body).run([zeros], { runtime }).toArray())[0];
    for (const threads of [1, 3]) {
      runtime = new Runtime({ threads });
      console.log(await sharedBy(threads, () => ${compute}), started);
    }`);
  expect(output).toBe('1 1\n3 4');
});

test('a Stream shares the default runtime with stages, and a runtime of its own beats the run’s', async () => {
  const output = await outputOf(`
    const { availableParallelism } = await import('node:os');
    const shared = new Stream(whoComputes, { backend: 'wasm' });
    await sharedBy(1, () => shared.write(zeros));
    await new Farm(new Atomic((x) => x)).run([1, 2, 3]).toArray();
    const own = new Stream(whoComputes, { backend: 'wasm', runtime: new Runtime({ threads: 0 }) });
    const [cells] = await new Atomic(own).run([zeros]).toArray();
    console.log(started === availableParallelism(), idsIn(cells), own.adapter);`);
  expect(output).toBe('true [ 0 ] WebAssembly SIMD on 1 thread');
});

test('with no threads the caller computes, and its timers go on', async () => {
  const output = await outputOf(`
    const stream = new Stream(whoComputes, { backend: 'wasm', runtime: new Runtime({ threads: 0 }) });
    await stream.write(zeros);
    const future = stream.write(zeros);
    const state = await new Promise((resolve) => setTimeout(() => resolve(future.state), 1));
    console.log(state, isComplete(await future), idsIn(await future), started);`);
  expect(output).toBe('running true [ 0 ] 0');
});

test('inside a stage, the stage’s thread computes', async () => {
  const output = await outputOf(`
    const stage = new Atomic(async (length) => {
      let nested = 0;
      process.on('worker', () => nested++);
      const sum = await DistributedArray.create(length, (i) => i % 2, { device: 'wasm' }).reduce('plus');
      return [sum, nested];
    });
    console.log(...(await stage.run([2 ** 20], { runtime: new Runtime({ threads: 1 }) }).toArray()), started);`);
  expect(output).toBe(`[ ${2 ** 19}, 0 ] 1`);
});

test('a stage’s kernel gets the help of idle threads, up to its `threads`', async () => {
  const output = await outputOf(`
    const runtime = new Runtime({ threads: 3 });
    const text = String(threadOf);
    const compute = async (count) => {
      // Made here, since a capture would bring the caller's Math.sin.
      const who = new Function('return ' + text)();
      const ids = () => DistributedArray.create(512, 0, { device: 'wasm' }).map(who).gather();
      const seen = new Set();
      for (let more = 3; more > 0; more -= Number(seen.size >= count)) for (const id of await ids()) seen.add(id);
      return [...seen].sort();
    };
    const run = (item, threads) => new Atomic(compute, { threads }).run([item], { runtime }).toArray();
    console.log(...(await run(2, 2)), ...(await run(3)), started);`);
  expect(output).toBe('[ 1, 2 ] [ 1, 2, 3 ] 3');
});

test('a small kernel runs on the caller, and starts no thread', async () => {
  const output = await outputOf(`
    const small = new Kernel(function (a) { return Math.sin(a[this.thread.x]); });
    console.log(idsIn(await new Stream(small, { backend: 'wasm' }).write(zeros)), started);`);
  expect(output).toBe('[ 0 ] 0');
});

test('a kernel that has been quick goes back to the threads when it proves slow', async () => {
  const output = await outputOf(`
    const sometimes = new Kernel(function (a) { return 100 * this.thread.x + (a[0] > 0 ? 0 : threadOf(a[1])); });
    const stream = new Stream(sometimes, { backend: 'wasm', runtime: new Runtime({ threads: 2 }) });
    for (let cells; !cells || cells[0] % 100 > 0 || idsIn(cells).length < 2; ) {
      await stream.write(zeros.with(0, 1));
      if (!isComplete((cells = await stream.write(zeros)))) console.log('incomplete');
    }`);
  expect(output).toBe('');
});

test.each([1, 2])('a stage that blocks one of %i threads holds nothing up', async (threads) => {
  const output = await outputOf(`
    const runtime = new Runtime({ threads: ${threads} });
    const stream = new Stream(whoComputes, { backend: 'wasm', runtime, overlap: 1 });
    await sharedBy(${threads}, () => stream.write(zeros));
    const gate = new Int32Array(new SharedArrayBuffer(4));
    const block = (cells) => { Atomics.store(cells, 0, 1); Atomics.wait(cells, 0, 1); return 0; };
    const blocked = new Atomic(block).run([gate], { runtime }).toArray();
    while (Atomics.load(gate, 0) === 0) await new Promise(setImmediate);
    const results = await Promise.all([1, 2, 3].map(() => stream.write(zeros)));
    // Input that would end a thread now fills the buffers of the dispatches that it has yet to read.
    const reused = new Stream(new Kernel((a) => a[0]), { backend: 'wasm' });
    await stream.close();
    await reused.write(new Float32Array(4096).fill(99));
    Atomics.store(gate, 0, 2);
    Atomics.notify(gate, 0);
    await blocked;
    const next = new Stream(whoComputes, { backend: 'wasm', runtime });
    await sharedBy(${threads}, () => next.write(zeros));
    console.log(results.every(isComplete), started);`);
  expect(output).toBe(`true ${threads}`);
});

test('a thread that dies amid a kernel loses no result', async () => {
  const output = await outputOf(`
    const stream = new Stream(whoComputes, { backend: 'wasm', runtime: new Runtime({ threads: 2 }) });
    await sharedBy(2, () => stream.write(zeros));
    const deadly = zeros.with(300, 2);
    const results = await Promise.all([zeros, deadly, zeros].map((cells) => stream.write(cells)));
    console.log(results.every(isComplete), started > 2);`);
  expect(output).toBe('true true');
});

test('threads that keep dying lose the device, and the next stream has a new one', async () => {
  const output = await outputOf(`
    const options = { backend: 'wasm', overlap: 1, runtime: new Runtime({ threads: 1 }) };
    const stream = new Stream(whoComputes, options);
    const array = DistributedArray.from([1, 2], { device: 'wasm' });
    await array.done();
    const deadly = new Float32Array(1024).fill(99);
    const outcomes = await Promise.allSettled([stream.write(deadly), stream.write(zeros)]);
    outcomes.push(...(await Promise.allSettled([array.gather(), array.map((x) => x + 1).done()])));
    await stream.close();
    console.log(...outcomes.map(({ reason }) => reason.code), outcomes[0].reason.cause.code);
    console.log(isComplete(await new Stream(whoComputes, options).write(zeros)));
    console.log(await DistributedArray.from([1, 2], { device: 'wasm' }).reduce('plus'));`);
  expect(output).toBe(`${'DEVICE_LOST '.repeat(4)}THREAD_DIED\ntrue\n3`);
});

test('closing a runtime fails its own work on the device, and no other', async () => {
  const output = await outputOf(`
    const runtime = new Runtime({ threads: 1 });
    const codeOf = (promise) => promise.then(() => 'none', ({ code }) => code);
    const reset = new Kernel(function (a) { return 0 * threadOf(a[this.thread.x]); });
    const endless = new Stream(new Loop(reset, { times: 1e9 }), { backend: 'wasm', runtime });
    const other = new Stream(whoComputes, { backend: 'wasm' });
    const future = endless.write(zeros);
    while (endless.stats.dispatches < 3) await new Promise(setImmediate);
    await runtime.close();
    const [failed, unharmed] = [{ runtime }, {}].map((options) =>
      DistributedArray.from(zeros, { device: 'wasm', ...options }).map(threadOf));
    console.log(await codeOf(unharmed.done()), await codeOf(failed.done()), await codeOf(future));
    console.log(isComplete(await other.write(zeros)));`);
  expect(output).toBe('none RUNTIME_CLOSED RUNTIME_CLOSED\ntrue');
});

test('the threads let go of the memory of a device that is closed', async () => {
  const output = await outputOf(
    `const next = new Kernel(function (a) { return a[this.thread.x] + 1; });
    const wide = new Kernel(function () { return this.thread.x; }, { output: [2 ** 25] });
    const first = new Kernel((a) => a[0] + a[1], { output: [1] });
    const { Pipeline } = await import('ossature/gpu');
    const runtime = new Runtime({ threads: 2 });
    const warm = new Stream(whoComputes, { backend: 'wasm', runtime });
    await sharedBy(2, () => warm.write(zeros));
    const before = process.memoryUsage.rss();
    const stream = new Stream(new Pipeline(wide, new Loop(next, { times: 2 }), first), { backend: 'wasm', runtime });
    console.log((await stream.write())[0], process.memoryUsage.rss() - before > 2 ** 27);
    await Promise.all([stream.close(), warm.close()]);
    while (process.memoryUsage.rss() - before > 2 ** 26) {
      gc();
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
    console.log(stream.backend);`,
    ['--expose-gc'],
  );
  expect(output).toBe('5 true\nwasm');
});
