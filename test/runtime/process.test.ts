import { expect, it } from 'vitest';
import { runProgram } from '../program.js';

it('lets a finished program exit by itself', async () => {
  const { status, stdout } = await runProgram(`
    console.log(await new Farm(new Atomic((x) => x * 2)).run([1, 2]).toArray());
    console.log(await new Atomic((x) => x, { timeoutMs: 1e6 }).run([3], { runtime: new Runtime({ threads: 0 }) }).toArray());`);
  expect([status, stdout]).toEqual([0, '[ 2, 4 ]\n[ 3 ]\n']);
});

it('exits though runs are abandoned, idle or cancelled amid a loop', async () => {
  const { status, stdout } = await runProgram(`
    import { Subject } from 'rxjs';
    const relay = new Filter(async function* (inputs) { yield* inputs; });
    const pipe = new Pipe(new Farm(new Atomic((x) => x)), relay);
    await pipe.run(() => 1)[Symbol.asyncIterator]().next();
    new Subject().pipe(pipe.operator()).subscribe();
    const stuck = new Atomic(() => { for (;;); });
    const options = { signal: AbortSignal.timeout(200), runtime: new Runtime({ threads: 1 }) };
    await stuck.run([1], options).toArray().catch((error) => console.log(error.code));`);
  expect([status, stdout]).toEqual([0, 'ABORT_ERR\n']);
});

it('survives closing runtimes whose threads are still starting', async () => {
  const { status, stderr } = await runProgram(`
    for (let ms = 0; ms < 90; ms += 6) {
      const runtime = new Runtime({ threads: 2 });
      const done = new Farm(new Atomic((x) => x)).run([1, 2], { runtime }).toArray().catch(() => {});
      await Promise.race([done, new Promise((resolve) => setTimeout(resolve, ms))]);
      await runtime.close();
    }`);
  expect([status, stderr]).toEqual([0, '']);
});

it('prints what a stage logs before the run ends, even if its thread dies', async () => {
  const { stdout, stderr } = await runProgram(`
    const tries = new Int32Array(new SharedArrayBuffer(4));
    await new Atomic((x) => {
      console.log('é', x);
      if (x === 2 && Atomics.add(tries, 0, 1) === 0) process.exit(console.error('dying'));
    }).run([1, 2]).toArray();
    console.log('end');
    process.exit(0);`);
  expect([stdout, stderr]).toEqual(['é 1\né 2\né 2\nend\n', 'dying\n']);
});

it('warns of an uncaught error that no item is blamed for', async () => {
  const { status, stdout, stderr } = await runProgram(`
    const stage = new Atomic(async (x) => {
      if (x === 0) setTimeout(() => { throw new Error('stray'); }, 50);
      else await new Promise((resolve) => setTimeout(resolve, 300));
      return x;
    });
    async function* items() { yield 0; await new Promise((resolve) => setTimeout(resolve, 500)); yield 1; }
    console.log(await stage.run(items()).toArray());`);
  expect([status, stdout]).toEqual([0, '[ 0, 1 ]\n']);
  expect(stderr).toMatch(/OssatureWarning.*stray/s);
});

it('loads neither RxJS nor zod, on any thread, for a program that uses neither', async () => {
  const { stdout } = await runProgram(`
    import { createRequire } from 'node:module';
    const here = process.cwd() + '/';
    const loaded = () => Object.keys(createRequire(here).cache).filter((f) => /rxjs|zod|piscina/.test(f));
    const packages = (files) => [...new Set(files.map((f) => /rxjs|zod|piscina/.exec(f)[0]))];
    const [inWorker] = await new Atomic(loaded).run([0]).toArray();
    console.log(packages(loaded()), packages(inWorker));`);
  expect(stdout).toBe("[ 'piscina' ] [ 'piscina' ]\n");
});
