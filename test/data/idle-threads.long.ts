// Data-parallel calls inside a stage: soaks, and faults that take the watchdog's time.
import { Atomic, DistributedArray, Filter, Runtime } from 'ossature';
import { expect, it, onTestFinished } from 'vitest';
import { runProgram } from '../program.js';
import { blockUntil, counters, sleep, until } from '../runtimes.js';
import { onHelpers, SIZE, threadsIn } from './helped-stages.js';

const once = async (stage, runtime) => (await stage.run([0], { runtime }).toArray())[0];

function twoThreads() {
  const runtime = new Runtime({ threads: 2 });
  onTestFinished(() => runtime.close());
  return runtime;
}

it('stops a helper that hangs, when its stage times out or is cancelled', async () => {
  const own = twoThreads();
  const [turns, stop] = [counters(), new AbortController()];
  const hang = () => {
    for (;;) Atomics.wait(turns, 0, Atomics.add(turns, 0, 1) + 1, 5);
  };
  const hasStopped = async () => {
    for (let last = -1; last !== turns[0]; await sleep(100)) last = turns[0];
  };
  await once(new Atomic(() => threadsIn(2)), own);
  const limited = onHelpers(hang, { timeoutMs: 400 });
  await expect(once(limited, own)).rejects.toMatchObject({ code: 'TIMEOUT' });
  await hasStopped();
  turns[0] = 0;
  const run = onHelpers(hang).run([0], { runtime: own, signal: stop.signal }).toArray();
  await until(() => turns[0] > 0);
  stop.abort();
  await expect(run).rejects.toMatchObject({ name: 'AbortError' });
  await hasStopped();
  expect(await once(new Atomic(() => threadsIn(2)), own)).toBe(2);
});

it("times out a call that hangs, and keeps it off a Filter's thread", async () => {
  const [runtime, gate] = [twoThreads(), counters(2)];
  const filter = new Filter(async function* () {
    for (Atomics.store(gate, 1, 1); Atomics.load(gate, 0) === 0;) await sleep(20);
    yield 'alive';
  });
  const survivor = once(filter, runtime);
  await until(() => gate[1] === 1);
  const hung = counters();
  const hang = () => Atomics.add(hung, 0, 1) + Number(blockUntil(gate, 0, 1));
  const stage = new Atomic(() => DistributedArray.create(SIZE, hang).reduce('plus'), {
    timeoutMs: 1000,
  });
  await expect(once(stage, runtime)).rejects.toMatchObject({ code: 'TIMEOUT' });
  Atomics.store(gate, 0, 1);
  expect([await survivor, hung[0]]).toEqual(['alive', 1]);
});

it("does not count a helper's long piece against the timeout of a call that waits there", async () => {
  const [runtime, gate] = [twoThreads(), counters(2)];
  await once(new Atomic(() => threadsIn(2)), runtime);
  async function wait() {
    for (Atomics.store(gate, 1, 1); Atomics.load(gate, 0) === 0;) await sleep(20);
    return sleep(20).then(() => 'in time');
  }
  const waiting = once(new Atomic(wait, { timeoutMs: 1000 }), runtime);
  await until(() => gate[1] === 1);
  const slow = onHelpers(() => (Atomics.wait(gate, 0, 0, 1500), Atomics.store(gate, 0, 1)));
  expect([await once(slow, runtime), await waiting]).toEqual([2 * SIZE, 'in time']);
});

it("frees the structures that a stage's loop drops, although helpers have seen them", async () => {
  const { status, stdout, stderr } = await runProgram(`
    import { DistributedArray } from 'ossature';
    const stage = new Atomic(async (count) => {
      let sum = 0;
      for (let k = 0; k < count; k++) sum += await DistributedArray.create(2 ** 22, (i) => i % 2).at(k);
      return sum;
    });
    const [sum] = await stage.run([50], { runtime: new Runtime({ threads: 2 }) }).toArray();
    console.log(JSON.stringify([sum, process.resourceUsage().maxRSS / 1024]));`);
  expect([status, stderr]).toEqual([0, '']);
  const [sum, peakMiB] = JSON.parse(stdout);
  expect(sum).toBe(25);
  // The arrays come to 1,600 MiB.
  expect(peakMiB).toBeLessThan(900);
});

it('gives exact sums while threads are killed at random', async () => {
  const { status, stdout, stderr } = await runProgram(`
    import { DistributedArray } from 'ossature';
    const threads = [];
    process.on('worker', (worker) => threads.push(worker));
    const size = 2 ** 18;
    const stage = new Atomic(async (steps) => {
      const a = await DistributedArray.create(size, (i) => i).done();
      for (let step = 0; step < steps; step++) await a.mapInPlace((x) => x + Math.ceil(Math.cos(x) ** 2 / 2 + 0.1)).done();
      const sum = await a.reduce('plus');
      a.dispose();
      return sum;
    });
    let kills = 0;
    const killer = setInterval(() => {
      const alive = threads.filter(({ threadId }) => threadId > 0);
      alive.at(++kills % 3 ? -1 : 0)?.terminate();
    }, 600);
    let wrong = 0;
    const runtime = new Runtime({ threads: 3 });
    while (kills < 8)
      for await (const sum of stage.run([3, 3, 3, 3], { runtime })) wrong += Number(sum !== (size * (size - 1)) / 2 + 3 * size);
    clearInterval(killer);
    console.log(wrong, threads.length > 4);`);
  expect([status, stdout, stderr]).toEqual([0, '0 true\n', '']);
});
