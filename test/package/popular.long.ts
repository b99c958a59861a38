// Installs the packed package beside popular ones, and runs a program for each.
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { followAdvice } from '../advice.js';
import { runCommand } from '../examples/command.js';
import { scratchFolder } from '../examples/scratch.js';
import { printed, runningF } from '../serialize/project.js';
import { installBeside } from './installing.js';
import { programs } from './popular/programs.js';

/** The programs that need the edit which they are told to make. Every other must work as it is. */
const EDITED = ['joi', 'libsql', 'lru-cache', 'moment', 'pino', 'terser', 'xxhash-wasm'];

const PLAIN = `
const answers = [];
for (const item of items) answers.push(await f(item));
console.log(JSON.stringify(answers));`;

const PARALLEL = `
import { Atomic, Farm, Runtime } from 'ossature';
for (const threads of [2, 0]) {
  const runtime = new Runtime({ threads });
  console.log(JSON.stringify(await new Farm(new Atomic(f)).run(items, { runtime }).toArray()));
  await runtime.close();
}`;

const { folder } = scratchFolder();

function node(name: string, text: string) {
  writeFileSync(join(folder, name), text);
  return runCommand([process.execPath, name], { cwd: folder });
}

installBeside('popular', folder);

test('three in four of at least 30 programs are to work unchanged', () => {
  const { length } = Object.keys(programs);
  expect(length).toBeGreaterThanOrEqual(30);
  expect(EDITED.length).toBeLessThanOrEqual(length / 4);
});

describe("a program gives the plain loop's answer", () => {
  test.each(Object.entries(programs))('with %s', async (name, text) => {
    const file = `with-${name.replace(/\W/g, '-')}.mjs`;
    const plain = await node(file, text + PLAIN);
    expect(plain).toMatchObject({ status: 0, stderr: '' });
    let exit = await node(file, text + PARALLEL);
    if (EDITED.includes(name)) {
      expect(exit.stderr).toContain('perThread');
      exit = await node(file, followAdvice(exit.stderr, join(folder, file), text + PARALLEL));
    }
    expect(exit).toEqual({ ...plain, stdout: plain.stdout.repeat(2) });
  });
});

describe("code that tools add is not the user's", () => {
  const instrumented = (text: string, name: string): string =>
    createRequire(join(folder, '_'))('istanbul-lib-instrument')
      .createInstrumenter({ reportLogic: true })
      .instrumentSync(text, join(folder, name));

  test("Istanbul's counters are no writes, and count with threads: 0", async () => {
    const text = `const limit = 2;
      const clamp = (x, low = 0) => (x > limit && x > low ? limit : x);
      const f = (x) => clamp(x);
      process.on('exit', () => console.log(Object.values(__coverage__)[0].f[0]));`;
    const exit = await node(
      'covered.cjs',
      instrumented(text, 'covered.cjs') + runningF('{}', 'require'),
    );
    expect(exit).toEqual({ ...printed([1, 2, 2]), stdout: `${printed([1, 2, 2]).stdout}3\n` });
  });

  test("they hide no write of the user's", async () => {
    const text = instrumented('let total = 0; const f = (x) => (total += x);', 'total.cjs');
    const { stderr } = await node('total.cjs', text + runningF('{}', 'require'));
    expect(stderr).toMatch(/^CAPTURE_WRITE: Stage "f" writes to `total`/);
  });

  const bundled = (stage: string, minify: boolean): string =>
    buildSync({
      stdin: {
        contents: `import _ from 'lodash'; const f = ${stage};${runningF()}`,
        resolveDir: folder,
      },
      absWorkingDir: folder,
      bundle: true,
      platform: 'node',
      format: 'esm',
      external: ['ossature'],
      minify,
      write: false,
    }).outputFiles[0].text;

  test.each([
    ['(x) => _.sum(_.range(x + 1))', false, [1, 3, 6]],
    ['(x) => _.sum(_.range(x + 1))', true, [1, 3, 6]],
    ["(x) => _.get(_.groupBy(_.cloneDeep([{ x }]), 'x'), `${x}[0].x`)", false, [1, 2, 3]],
    ['(x) => _([3, x]).map((y) => y * 2).sortBy().head()', false, [2, 4, 6]],
  ])('a bundled lodash runs %s (minified: %s)', async (stage, minify, results) => {
    expect(await node('bundle.mjs', bundled(stage, minify))).toEqual(printed(results));
  });
});
