// Each piece of advice is tested by following it.
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { root } from '../examples/command.js';
import { printed, runningF, userProject } from './project.js';

const { write, run, follow } = userProject({
  'node_modules/store/package.json': '{ "type": "module", "main": "index.js" }',
  'node_modules/store/index.js': `
    export class Store {
      rows = new Map();
      handle = { port: new MessageChannel().port1 };
      put(key, value) { this.rows.set(key, value); }
      query(factor) { return new Query(this, factor); }
    }
    class Query {
      constructor(store, factor) { Object.assign(this, { store, factor }); }
      get(key) { return this.store.rows.get(key) * this.factor; }
    }
    export const open = async () => { const { port1 } = new MessageChannel(); return { twice: (x) => port1 && 2 * x }; };
    export const normalise = (options) => (options.scale ??= 2);`,
});

let programs = 0;

describe.concurrent('the edit that a refusal prints makes the program work', () => {
  it.each([
    [
      'a cache',
      'const cache = new Map();\nconst f = (x) => cache.get(x) ?? cache.set(x, 2 * x).get(x);',
      'writes to `cache`',
    ],
    [
      'options that a package fills in',
      "import { normalise } from 'store';\nconst options = {};\nconst f = (x) => x * normalise(options);",
      'writes to `options.scale`',
    ],
    [
      'a WeakMap',
      'const notes = new WeakMap();\nconst f = (x) => notes.get(f) ?? 2 * x;',
      '`f -> notes` is a WeakMap',
    ],
    [
      'a socket in an object',
      "import { Socket } from 'node:net';\nconst config = {\n  link: new Socket(),\n};\nconst f = (x) => config.link.bytesRead + 2 * x;",
      '`f -> config.link` is an instance of Socket',
    ],
    [
      'a function that is awaited and destructured',
      "import { open } from 'store';\nconst { twice } = await open();\nconst f = (x) => twice(x);",
      '`f -> twice` is a function from the package store',
    ],
    [
      'an object that is made from another, which is set up without semicolons',
      "import { Store } from 'store'\nconst db = new Store()\nconst keys = [1, 2, 3]\nfor (const key of [1, 2, 3])\n  db.put(key, key)\nconst query = db\n  .query(2)\nconst f = (x) => query.get(keys[x - 1]);",
      '`f -> query` is an instance of Query from the package store',
    ],
    [
      'a GPU Stream',
      "import { Kernel, Stream } from 'ossature/gpu';\nconst twice = new Kernel(function (a) { return 2 * a[this.thread.x]; });\nconst stream = new Stream(twice, { backend: 'cpu' });\nconst f = async (x) => (await stream.write([x]))[0];",
      '`f -> stream`',
    ],
  ])('for %s', async (_, text, problem) => {
    const path = write(`${programs++}.mjs`, text + runningF());
    const { stderr } = await run(path);
    expect(stderr).toContain(problem);
    expect(stderr).not.toContain('registerClass');
    follow(stderr, path);
    expect(await run(path)).toEqual(printed([2, 4, 6]));
  });

  it('for several problems, which it lists at once, without the insides of the package', async () => {
    const text = `import { Store } from 'store';
const db = new Store();
db.put(1, 1);
const [one, three] = [db.query(1), db.query(3)];
const seen = new Set();
const f = (x) => one.get(1) + three.get(1) + seen.add(x).size;`;
    const path = write('several.mjs', text + runningF());
    const { stderr } = await run(path);
    const first = stderr.split('\nNOT_CAPTURABLE')[0].split('\nCAPTURE_WRITE')[0];
    for (const problem of ['`f -> one`', '`f -> three`', 'writes to `seen`'])
      expect(first).toContain(problem);
    expect(stderr).not.toMatch(/handle|\.port/);
    follow(stderr, path);
    expect(await run(path)).toEqual(printed([5, 6, 7]));
  });

  it('in TypeScript with CRLF, inside a function, and in the file that exports the variable', async () => {
    const db = write(
      'db.mts',
      "import { Store } from 'store';\r\n\r\nexport const db: Store = new Store();\r\ndb.put(1, 5);\r\n",
    );
    const text = `import { db } from './db.mjs';
function make(): (x: number) => number {
  const seen = new Map<number, string>();
  return (x: number): number => db.query(x).get(1) + seen.set(x, '').size;
}
const f = make();`;
    const path = write('typed.mts', text + runningF());
    const tsx = join(root, 'node_modules/tsx/dist/cli.mjs');
    follow((await run(path, tsx)).stderr, path, db);
    expect(await run(path, tsx)).toEqual(printed([6, 12, 18]));
  });
});

describe.concurrent('other advice works', () => {
  it('names the statement to replace where a line has several', async () => {
    const text = 'const two = 2; const seen = new Set(); const f = (x) => two * seen.add(x).size;';
    const { stderr } = await run(write('line.mjs', text + runningF()));
    const [, before, after] = /replace:\n\n {2}(.*)\n\nwith:\n\n {2}(.*)\n/.exec(stderr);
    const edited = text.replace('seen.add', 'seen().add').replace(before, after);
    const path = write('line.mjs', `import { perThread } from 'ossature'; ${edited}${runningF()}`);
    expect(await run(path)).toEqual(printed([2, 4, 6]));
  });

  it.each([
    [
      'Await it first',
      'const two = Promise.resolve(2); const f = async (x) => x * await two;',
      'Promise.resolve(2)',
      'await Promise.resolve(2)',
    ],
    [
      'Collect its values',
      'const two = [2].values(); const f = (x) => x * [...two][0];',
      '[2].values()',
      '[...[2].values()]',
    ],
    [
      '(x) => object.method(x)',
      'const o = { k: 2, m(x) { return x * this.k; } }; const f = o.m;',
      'o.m;',
      '(x) => o.m(x);',
    ],
    [
      'a rest parameter',
      'const f = (function () { return (x) => x * arguments[0]; })(2);',
      /\(\) \{(.*)arguments/,
      '(...args) {$1args',
    ],
    [
      'use only its `signal`',
      'const c = new AbortController(); const pass = (o) => o; const f = (x) => 2 * x + pass(c).signal.aborted;',
      'pass(c).signal',
      'pass(c.signal)',
    ],
    [
      'perThread(() => ({ last: … }))',
      'let last = 0; const f = (x) => (last = 2 * x);',
      /let.*/,
      "import { perThread } from 'ossature'; const state = perThread(() => ({ last: 0 })); const f = (x) => (state().last = 2 * x);",
    ],
    [
      'this.link = perThread(() => …)',
      "import { perThread } from 'ossature'; class A { link = new MessageChannel(); f = (x) => this.link && 2 * x; } const { f } = new A();",
      /new MessageChannel\(\)(.*this.link)/,
      'perThread(() => new MessageChannel())$1()',
    ],
  ])('%s', async (advice, text, before, after) => {
    const name = `${programs++}.mjs`;
    expect((await run(write(name, text + runningF()))).stderr).toContain(advice);
    expect(await run(write(name, text.replace(before, after) + runningF()))).toEqual(
      printed([2, 4, 6]),
    );
  });
});
