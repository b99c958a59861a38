// Data parallelism inside task parallelism, and beside it.
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Atomic, DistributedArray, DistributedMatrix, Farm, Pipe } from 'ossature';
import { expect, it, onTestFinished } from 'vitest';
import { root, runCommand } from '../examples/command.js';
import { runProgram } from '../program.js';
import { blockUntil, counters, onThreads, range, useRuntime } from '../runtimes.js';
import { failureOf, listOf, rowsOf } from './model.js';

onThreads([0, 2], (runtime) => {
  it("gives the numbers of Muesli's listing 7 from a Farm", async () => {
    const duplicate = new Atomic((problem) =>
      DistributedMatrix.create(4, 4, 0, { grid: [2, 2] })
        .set(0, 0, 1)
        .set(3, 3, 1)
        .mapInPlace((x) => x * problem)
        .fold((x, y) => x + y),
    );
    expect(await new Farm(duplicate, { workers: 8 }).run(range(10), { runtime }).toArray()).toEqual(
      [0, 2, 4, 6, 8, 10, 12, 14, 16, 18],
    );
  });

  it('passes structures with pending operations into, between and out of stages', async () => {
    const inputs = [1, 2].map((k) =>
      DistributedArray.create(3, (i) => k * i, { runtime, type: 'int32' }),
    );
    const outer = async (a) => {
      const all = a.copy({ distribution: 'copy' });
      return { m: DistributedMatrix.create(2, 3, (i, j) => i + all.get(j)) };
    };
    const pipe = new Pipe(
      new Farm(new Atomic((a) => a.mapInPlace((x) => x + 1))),
      new Atomic(outer),
    );
    const results = await pipe.run(inputs, { runtime }).toArray();
    expect(await rowsOf(results[1].m)).toEqual([
      [1, 3, 5],
      [2, 4, 6],
    ]);
    expect(await listOf(inputs[1])).toEqual([0, 2, 4]);
  });

  it('lets a stage read a captured structure as of the start, and not change it', async () => {
    const squares = DistributedArray.create(5, (i) => i * i, { runtime, distribution: 'copy' });
    const results = new Atomic(
      async (i) => squares.get(i) + (await squares.map((x) => x * i).reduce('plus')),
    )
      .run([1, 2], { runtime })
      .toArray();
    expect(await results).toEqual([31, 64]);
    const error = await failureOf(() =>
      new Atomic((i) => squares.set(i, 0).done()).run([1], { runtime }).toArray(),
    );
    expect(error.cause.code).toBe('CAPTURE_WRITE');
  });
});

const runtime = useRuntime({ threads: 2 });

it('finishes while a stage blocks one of the threads', async () => {
  const cells = counters(2);
  const stream = new Atomic(() => (Atomics.store(cells, 1, 1), blockUntil(cells, 0, 1)))
    .run([0], { runtime })
    .toArray();
  await expect.poll(() => Atomics.load(cells, 1), { timeout: 30_000 }).toBe(1);
  const a = DistributedArray.create(100_000, () => 1, { runtime }).scan((x, y) => x + y);
  expect(await a.permute((i) => 99_999 - i).at(0)).toBe(100_000);
  Atomics.store(cells, 0, 1);
  expect(await stream).toEqual([true]);
});

it('reads a copy at once amid other work, unless that work changes it', async () => {
  const [gate, started] = [counters(), counters()];
  const table = DistributedArray.from([1, 2], { runtime, distribution: 'copy' });
  const other = table.copy();
  await table.fold((x, y) => x + y);
  expect(table.set(0, 5).get(0)).toBe(5);
  const wait = () => (Atomics.store(started, 0, 1), Number(blockUntil(gate, 0, 1)) + table.get(1));
  const slow = DistributedArray.create(40_000, wait, { runtime }).reduce('min');
  await expect.poll(() => Atomics.load(started, 0), { timeout: 30_000 }).toBe(1);
  expect(table.get(1)).toBe(2);
  expect(() => other.set(0, 3).get(0)).toThrow(/still running. Await its done/);
  Atomics.store(gate, 0, 1);
  expect([await slow, (await other.done()).get(0)]).toEqual([3, 3]);
});

it.each(['module', 'commonjs'])(
  'works under tsx, which loads modules twice, as %s',
  async (type) => {
    const cwd = mkdtempSync(join(tmpdir(), 'ossature-'));
    onTestFinished(() => rmSync(cwd, { recursive: true }));
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(root, join(cwd, 'node_modules/ossature'), 'junction');
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ type }));
    copyFileSync(new URL('under-tsx.ts', import.meta.url), join(cwd, 'main.ts'));
    const exit = await runCommand(
      [process.execPath, join(root, 'node_modules/tsx/dist/cli.mjs'), 'main.ts'],
      { cwd },
    );
    expect(exit).toEqual({ status: 0, stdout: '0,3,6 true\n', stderr: '' });
  },
);

it('frees the memory of structures that are dropped, and lets the process end', async () => {
  const { status, stdout, stderr } = await runProgram(`
    import { DistributedArray } from 'ossature';
    const runtime = new Runtime({ threads: 2 });
    let sum = 0;
    for (let k = 0; k < 40; k++) sum += await DistributedArray.create(2 ** 22, 1, { runtime }).at(k);
    console.log(JSON.stringify([sum, process.resourceUsage().maxRSS / 1024]));
  `);
  expect([status, stderr]).toEqual([0, '']);
  const [sum, peakMiB] = JSON.parse(stdout);
  expect(sum).toBe(40);
  // The arrays come to 1,280 MiB.
  expect(peakMiB).toBeLessThan(900);
});
