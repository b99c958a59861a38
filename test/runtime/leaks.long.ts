import { expect, it } from 'vitest';
import { runProgram } from '../program.js';

it('leaks no memory, ports or listeners over 10,000 short runs', async () => {
  const { status, stdout, stderr } = await runProgram(
    `import { getEventListeners } from 'node:events';
    import { runInNewContext } from 'node:vm';
    import { createHook } from 'node:async_hooks';
    const runtime = new Runtime({ threads: 2 });
    const { signal } = new AbortController();
    const relay = new Filter(async function* (inputs) { yield* inputs; });
    async function runs(count) {
      for (let i = 0; i < count; i++) {
        const table = new Array(100).fill(i);
        const stage = new Atomic((x) => { if (x === 2 && table[0] % 7 === 0) throw x; return x + table[x]; });
        const dc = new StreamDC({ isSimple: (n) => n < 2, solve: (n) => n, divide: (n) => [n - 1, n - 2], combine: ([a, b]) => a + b });
        const results = [new Farm(stage), new Pipe(stage, relay), dc][i % 3].run([1, 2, 3], { runtime, signal });
        try { for await (const x of results) if (i % 5 === 0) break; } catch (error) { if (error.cause !== 2) throw error; }
      }
    }
    const heap = () => (runInNewContext('gc(); gc()'), process.memoryUsage().heapUsed);
    const heaps = async () => [heap(), ...(await new Farm(new Atomic(heap)).run([0, 0], { runtime }).toArray())];
    await runs(2000);
    const before = await heaps();
    let ports = 0;
    const hook = createHook({ init: (id, type) => { if (type === 'MESSAGEPORT' || type === 'WORKER') ports++; } }).enable();
    await runs(10000);
    hook.disable();
    const growth = (await heaps()).map((bytes, i) => bytes - before[i]);
    console.log(JSON.stringify({ growth, ports, listeners: getEventListeners(signal, 'abort').length }));`,
    ['--expose-gc'],
  );
  expect([status, stderr]).toEqual([0, '']);
  const { growth, ports, listeners } = JSON.parse(stdout);
  expect({ ports, listeners }).toEqual({ ports: 0, listeners: 0 });
  // One leaked table a run would come to 8 MB.
  expect(Math.max(...growth)).toBeLessThan(1.5e6);
});
