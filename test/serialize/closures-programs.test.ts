import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { root } from '../examples/command.js';
import { scratchFolder } from '../examples/scratch.js';

const { folder: project } = scratchFolder();

function write(name: string, text: string): string {
  const path = join(project, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  return path;
}

/** Runs Node, and parses the JSON that the program prints. */
async function node(args: string[], env: object = {}): Promise<unknown> {
  const options = { cwd: root, env: { ...process.env, ...env } };
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, options);
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

const RUN = `
  const runtime = new Runtime({ threads: Number(process.env.THREADS ?? 1) });
  const run = (fn) => new Atomic(fn).run([2], { runtime }).toArray().then(([y]) => y, (e) => e.message);
  const print = async (...fns) => console.log(JSON.stringify(await Promise.all(fns.map(run))));
`;
const ESM = `import { Atomic, Runtime, curry, fromModule } from 'ossature';${RUN}`;

write('node_modules/tally/package.json', '{ "type": "module", "exports": "./index.js" }');
write(
  'node_modules/tally/index.js',
  `
  import { setUp } from './state.js';
  export { calls, place, where, times } from './state.js';
  setUp();
`,
);
write(
  'node_modules/tally/state.js',
  `
  import { isMainThread } from 'node:worker_threads';
  export const calls = [];
  export let place;
  export const setUp = () => { place = isMainThread ? 'main' : 'worker'; };
  export const where = () => place + calls.push(0);
  export const times = (n) => (x) => n * x;
`,
);
write('own.cjs', 'exports.triple = (x) => 3 * x;');
symlinkSync(root, join(project, 'node_modules/ossature'));

describe.concurrent('a program', () => {
  it('has a package imported again through its entry, and its closures copied', async () => {
    const main = write(
      'package.mjs',
      `${ESM}
      import { calls, place as here, times, where } from 'tally';
      import * as tally from 'tally';
      where();
      await print(() => [where(), calls.length], () => [here, tally.place], times(4));`,
    );
    expect(await node([main])).toEqual([['worker1', 1], ['worker', 'worker'], 8]);
  });

  it('tells apart two files that have the same function at the same place', async () => {
    for (const name of ['left', 'right'])
      write(`${name}.mjs`, "export const file = () => import.meta.url.split('/').at(-1);");
    const main = write(
      'twins.mjs',
      `${ESM}
      import { file as left } from './left.mjs';
      const { file: right } = await import('./right.mjs');
      await print(right, left);`,
    );
    expect(await node([main])).toEqual(['right.mjs', 'left.mjs']);
  });

  it('can empty the cache of modules before its first run', async () => {
    const main = write(
      'reset.cjs',
      `const { Atomic, DistributedArray, Runtime, perThread } = require('ossature');${RUN}
      const place = perThread(() => (require('worker_threads').isMainThread ? 'main' : 'worker'));
      for (const file of Object.keys(require.cache)) delete require.cache[file];
      const table = DistributedArray.from([1, 2, 3], { runtime }).map((x) => 2 * x);
      print(() => place(), (x) => table.at(x));`,
    );
    expect(await node([main])).toEqual(['worker', 6]);
  });

  it('sees a variable change between two runs, and does not keep it alive after them', async () => {
    const main = write(
      'release.mjs',
      `${ESM}
      async function twice() {
        let box = { n: 1 };
        const add = (x) => x + box.n;
        const first = run(add);
        box = { n: 2 };
        return [await Promise.all([first, run(add)]), new WeakRef(box)];
      }
      const [results, box] = await twice();
      do {
        await new Promise((resolve) => setTimeout(resolve, 10));
        gc();
      } while (box.deref());
      console.log(JSON.stringify(results));`,
    );
    expect(await node(['--expose-gc', main])).toEqual([3, 4]);
  });

  it('keeps the meaning of sloppy functions and of require', async () => {
    const main = write(
      'sloppy.cjs',
      `const { Atomic, Runtime } = require('ossature');${RUN}
      const { isMainThread: isMain } = require('worker_threads');
      function alias(a) { arguments[0] = 5; return a; }
      function octal(x) { with ({ y: 010 }) return x + y; }
      print(() => isMain, alias, octal, (x) => require('./own.cjs').triple(x), (x) => (leaked = x));`,
    );
    expect(await node([main])).toEqual([
      false,
      5,
      10,
      6,
      expect.stringContaining('writes to `leaked`'),
    ]);
  });

  it('is not run a second time by fromModule', async () => {
    const main = write(
      'entry.mjs',
      `${ESM}
      try { fromModule(import.meta.url); } catch (error) { console.log(JSON.stringify(error.message)); }`,
    );
    expect(await node([main])).toContain('entry file');
  });

  it('can be given to node -e', async () => {
    const text = `${ESM} const k = 3; const f = (x) => x * k; await print((x) => f(x));`;
    expect(await node(['--input-type=module', '-e', text])).toEqual([6]);
  });

  it.each([[[]], [['--import', 'tsx']]])(
    'works with no inspector, with flags %j',
    async (flags) => {
      const preload = write(
        'no-inspector.cjs',
        `
      const Module = require('node:module');
      const load = Module._load;
      Module._load = function (name, ...rest) {
        if (name === 'node:inspector') throw new Error('Inspector is not available');
        return load.call(this, name, ...rest);
      };`,
      );
      const main = write(
        flags.length > 0 ? 'blind.mts' : 'blind.mjs',
        `${ESM}
      const weight = 3;
      await print(
        (x) => { const twice = (y) => 2 * y; return Math.abs(twice(x)); },
        curry((table, f, x) => f(table.get(x)))(new Map([[2, 9]]), Math.sqrt),
        fromModule(new URL('./own.cjs', import.meta.url)).triple,
        (x) => x * weight,
      );`,
      );
      const refusal = expect.stringMatching(/-> weight`.*no inspector.*curry.*fromModule/);
      expect(await node(['--require', preload, ...flags, main])).toEqual([4, 3, 6, refusal]);
    },
  );

  it('has the branches of a closure counted at their own place with threads: 0', async () => {
    const text = `${ESM}
      const limit = 5;
      function clamp(x) { if (x > limit) { return limit; } return x; }
      await print(clamp);`;
    const folder = join(project, 'coverage');
    await node([write('covered.mjs', text)], { THREADS: '0', NODE_V8_COVERAGE: folder });
    type Range = { startOffset: number; endOffset: number; count: number };
    type Script = { url: string; functions: { functionName: string; ranges: Range[] }[] };
    const counted = readdirSync(folder)
      .flatMap((name): Script[] => JSON.parse(readFileSync(join(folder, name), 'utf8')).result)
      .filter(({ url }) => url.endsWith('/covered.mjs'))
      .flatMap(({ functions }) => functions.filter(({ functionName }) => functionName === 'clamp'))
      .map(({ ranges }) =>
        ranges.map((range) => [text.slice(range.startOffset, range.endOffset), range.count]),
      );
    expect(counted).toContainEqual([
      ['function clamp(x) { if (x > limit) { return limit; } return x; }', 1],
      ['{ return limit; }', 0],
    ]);
  });
});
