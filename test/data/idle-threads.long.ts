// Soaks of data-parallel calls inside a stage.
import { expect, it } from 'vitest';
import { runProgram } from '../program.js';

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
    while (kills < 12)
      for await (const sum of stage.run([3, 3, 3, 3], { runtime })) wrong += Number(sum !== (size * (size - 1)) / 2 + 3 * size);
    clearInterval(killer);
    console.log(wrong, threads.length > 6);`);
  expect([status, stdout, stderr]).toEqual([0, '0 true\n', '']);
});
