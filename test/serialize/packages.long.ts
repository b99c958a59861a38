import { describe, expect, it } from 'vitest';
import { printed, runningF, userProject } from './project.js';

const FORMAT = `
  const settings = { unit: 'm' };
  const cache = new Map();
  export const defaults = { digits: 0 };
  export function set(options) { Object.assign(settings, options); }
  export function use(plugin) { plugin(settings); }
  export function metric(unit) { settings.unit = unit; }
  export function extend(target, source) { return Object.assign(target, source); }
  export function current(unit) { if (!unit) return settings.unit; settings.unit = unit; return true; }
  export const getSettings = () => settings;
  export const Unit = (unit) => () => metric(unit);
  export function seed(value) { settings.seed = value; }
  function remember(x) { return cache.get(x) ?? store(x); }
  function store(x) { cache.set(x, x); return x; }
  export const format = (x) => remember(x).toFixed(defaults.digits) + settings.unit + SUFFIX;`;

const { write, run, follow } = userProject(
  {
    'node_modules/units/package.json': '{ "type": "module", "main": "index.js" }',
    'node_modules/units/index.js': `
      import { isMainThread } from 'node:worker_threads';
      export const loadedOnMain = () => loadedHere;
      const loadedHere = Boolean(isMainThread);
      ${FORMAT.replace('SUFFIX', "''")}`,
    'node_modules/units/feet.js': "import { set } from './index.js'; set({ unit: 'ft' });",
    'node_modules/units-yards/package.json': '{ "type": "module", "main": "index.js" }',
    'node_modules/units-yards/index.js': "import { set } from 'units'; set({ unit: 'yd' });",
    'node_modules/report/package.json':
      '{ "type": "module", "main": "index.js", "dependencies": { "units": "1" } }',
    'node_modules/report/index.js':
      "import { format } from 'units'; export const line = (x) => format(x);",
    // The same as units, but with a part that no copy can have.
    'node_modules/gauges/package.json': '{ "type": "module", "main": "index.js" }',
    'node_modules/gauges/index.js': `
      const port = new MessageChannel().port1;
      ${FORMAT.replace('SUFFIX', "(port ? '' : '?')")}`,
    'node_modules/gauges/feet.js': "import { set } from './index.js'; set({ unit: 'ft' });",
    'node_modules/legacy/index.js': `
      exports.unit = 'm';
      exports.format = (x) => x + exports.unit;`,
    'node_modules/getters/index.js': `
      const { isMainThread } = require('node:worker_threads');
      const port = new MessageChannel().port1;
      const where = () => (port && isMainThread ? 'main' : 'worker');
      module.exports = Object.defineProperty({}, 'where', { get: () => where, enumerable: true });`,
    'node_modules/shapes/package.json': '{ "type": "module", "main": "index.js" }',
    'node_modules/shapes/state.js':
      'export let depth = 0; export const descend = () => depth++, ascend = () => depth--;',
    'node_modules/shapes/index.js': `
      import { randomFillSync } from 'node:crypto';
      import { ascend, depth, descend } from './state.js';
      const notes = new WeakMap();
      const NONE = Symbol();
      let isReady = false;
      export class Shape {
        #calls = 0;
        cache = new Map();
        last = NONE;
        constructor(factor, onCall) {
          if (!isReady) Shape.prototype.late = () => 'late';
          isReady = true;
          notes.set(this, { factor, onCall });
        }
        scale(x) {
          notes.get(this).onCall?.(x);
          descend();
          const seen = [++this.#calls, this.cache.set(x, x).size, this.last === NONE, depth];
          ascend();
          this.last = x;
          return [x * notes.get(this).factor, ...seen].join();
        }
      }
      export const isShape = (value) => value instanceof Shape;
      export function counter() {
        let count = 0;
        return { next: () => ({ count } = { count: count + 1 }), peek: () => count };
      }
      export function ids() {
        const pool = randomFillSync(new Uint8Array(8));
        let at = 0;
        return () => (at === 8 && randomFillSync(pool), pool[at++]);
      }`,
    'set-up.mjs': "import { set } from 'units'; set({ unit: 'km' });",
    'units.mjs': "export { set as tune } from 'units';",
    'all.mjs': "export * from 'legacy'; export * from 'units';",
    'outer.mjs': "export * from './all.mjs'; export * as whole from 'units';",
    'renamed.mjs': "import { set } from './outer.mjs'; export { set as adjust };",
  },
  ['zod'],
);

let programs = 0;
const program = (text: string, options?: string) =>
  write(`${programs++}.mjs`, text + runningF(options));
const inUnit = (unit: string) => [1, 2, 3].map((x) => x + unit);

describe.concurrent('a configured package gives its answer', () => {
  it.each([
    ['after set', "import * as units from 'units'; units.set({ unit: 'km' });", 'km'],
    [
      'after use',
      "import { use as plug } from 'units'; plug((settings) => (settings.unit = 'km'));",
      'km',
    ],
    ['after an assignment', "import { defaults } from 'units'; defaults.digits = 1;", '.0m'],
    [
      'after Object.assign',
      "import { defaults } from 'units'; Object.assign(defaults, { digits: 1 });",
      '.0m',
    ],
    ['after a call with an unusual name', "import { metric } from 'units'; metric('km');", 'km'],
    [
      'through an alias, in a function',
      "import * as units from 'units'; const { set: s } = units; function init() { s({ unit: 'km' }); } init();",
      'km',
    ],
    [
      'when it is handed to a function',
      "import * as units from 'units'; const init = (lib) => lib.set({ unit: 'km' }); init(units);",
      'km',
    ],
    ['as a callback', "import { metric } from 'units'; ['km'].forEach(metric);", 'km'],
    [
      'through what a getter gives',
      "import { getSettings } from 'units'; const all = getSettings(); all.unit = 'km';",
      'km',
    ],
    [
      'by a decorator',
      "import { Unit } from 'units'; const __decorate = ([d], C) => d(C); __decorate([Unit('km')], class {});",
      'km',
    ],
    ['from another file', "import './set-up.mjs';", 'km'],
    [
      'through a file that exports it',
      "import { tune } from './units.mjs'; tune({ unit: 'km' });",
      'km',
    ],
    ['through export *', "import { set } from './all.mjs'; set({ unit: 'km' });", 'km'],
    [
      'through export * as',
      "import { whole } from './outer.mjs'; whole.set({ unit: 'km' });",
      'km',
    ],
    [
      'through a chain of files',
      "import { adjust } from './renamed.mjs'; adjust({ unit: 'km' });",
      'km',
    ],
    ['after an import of its own', "import 'units/feet.js';", 'ft'],
    ["after a plug-in's import", "import 'units-yards';", 'yd'],
  ])('%s', async (_, setUp, unit) => {
    const path = program(
      `import { format } from 'units'; ${setUp} const f = (x) => format(x);`,
      '{ strict: true }',
    );
    expect(await run(path)).toEqual(printed(inUnit(unit)));
  });

  it('to a package that depends on it', async () => {
    const path = program(
      "import './set-up.mjs'; import { line } from 'report'; const f = (x) => line(x);",
    );
    expect(await run(path)).toEqual(printed(inUnit('km')));
  });

  it('if it has put a function on a built-in object', async () => {
    const path = program(
      "import { format } from 'units'; Reflect.format = format; Math.cube = (x) => x ** 3; const f = (x) => Reflect.format(Math.abs(Math.cube(x)));",
    );
    expect(await run(path)).toEqual(printed(['1m', '8m', '27m']));
  });

  it('in CommonJS', async () => {
    const text =
      "const legacy = require('legacy'); legacy.unit = 'km'; const f = (x) => legacy.format(x);";
    expect(await run(write('legacy.cjs', text + runningF('{}', 'require')))).toEqual(
      printed(inUnit('km')),
    );
  });

  it('as it is at each run, also by a file that is loaded later, and in a data-parallel call', async () => {
    const path = write(
      'later.mjs',
      `import { Atomic, DistributedArray } from 'ossature';
      import { format } from 'units';
      const stage = new Atomic((x) => format(x));
      const before = await stage.run([1]).toArray();
      await import('./set-up.mjs');
      const lengths = await DistributedArray.from([1]).map((x) => format(x).length).gather();
      console.log(...before, ...(await stage.run([1]).toArray()), ...lengths);`,
    );
    expect(await run(path)).toEqual({ status: 0, stdout: '1m 1km 3\n', stderr: '' });
  });
});

describe.concurrent('a configured package that cannot be copied', () => {
  const gauges = (setUp: string, options?: string) =>
    program(
      `import { defaults, extend, format, set } from 'gauges';\n${setUp}\nconst f = (x) => format(x);`,
      options,
    );

  it.each([
    ['a call', "set({\n  unit: 'ft',\n});", 'ft'],
    ['an import', "import 'gauges/feet.js';", 'ft'],
    ['a function that gets or sets', "import { current } from 'gauges';\ncurrent('ft');", 'ft'],
    ['a function', "function init(unit) {\n  set({ unit });\n}\ninit('ft');", 'ft'],
    [
      'a result that is kept',
      "import { getSettings } from 'gauges';\ngetSettings().unit = 'ft';",
      'ft',
    ],
    [
      'a loop and an assignment',
      "for (const unit of ['ft'])\n  set({ unit });\nconst digits = 1;\ndefaults.digits = digits;",
      '.0ft',
    ],
  ])('draws one warning for %s, whose edit gives the answer', async (_, setUp, unit) => {
    const path = gauges(setUp);
    const { stderr } = await run(path);
    expect(stderr.match(/PACKAGE_CONFIGURED.*Stage "f" uses the package gauges/g)).toHaveLength(1);
    follow(stderr, path);
    expect(await run(path)).toEqual(printed(inUnit(unit)));
  });

  it('is an error with strict, also with threads: 0', async () => {
    const { stdout, stderr } = await run(gauges("set({ unit: 'ft' });", '{ strict: true }'));
    expect([stdout, stderr.match(/^PACKAGE_CONFIGURED: .*gauges/gm)?.length]).toEqual(['', 2]);
  });

  it("is told of if a perThread has configured the caller's, and the stage does not use that", async () => {
    const path = gauges(
      "import { perThread } from 'ossature'; const init = perThread(() => set({ unit: 'ft' })); init();",
    );
    expect((await run(path)).stderr).toContain('Call it in the stage');
  });

  it.each([
    [
      'was only used',
      'format(7); console.assert(format(8)); const mine = {}; extend(mine, { a: 1 });',
    ],
    [
      'an unused perThread would configure',
      "import { perThread } from 'ossature'; perThread(() => set({ unit: 'ft' }));",
    ],
  ])('draws none if it %s', async (_, setUp) => {
    expect(await run(gauges(setUp, '{ strict: true }'))).toEqual(printed(inUnit('m')));
  });

  it.each([
    ['bare.mjs', '', /PACKAGE_CONFIGURED.*package gauges/],
    ['configured.mjs', "set({ unit: 'ft' });", /^$/],
  ])(
    'behind fromModule, in %s, is told of unless that configures it',
    async (name, setUp, told) => {
      write(name, `import { format, set } from 'gauges'; ${setUp} export default format;`);
      const path = program(`import { fromModule } from 'ossature'; import './${name}';
      import { set } from 'gauges'; ${setUp ? '' : "set({ unit: 'ft' });"}
      const f = fromModule(new URL('./${name}', import.meta.url)).default;`);
      expect((await run(path)).stderr).toMatch(told);
    },
  );

  it('draws none if the stage configures it', async () => {
    const path = program(
      "import { format, set } from 'gauges'; const f = (x) => { set({ unit: 'ft' }); return format(x); };",
    );
    expect(await run(path)).toEqual(printed(inUnit('ft')));
  });

  it.each([
    [
      'it is seeded',
      "import { format, seed } from 'units'; seed(1); const f = (x) => format(x);",
      'random',
    ],
    [
      'the stage imports it',
      "import './set-up.mjs'; const f = async (x) => (await import('units')).format(x);",
      'by name',
    ],
  ])('is told of where %s', async (_, text, reason) => {
    expect((await run(program(text))).stderr).toMatch(new RegExp(`PACKAGE_CONFIGURED.*${reason}`));
  });
});

describe.concurrent('a package that nobody has configured is imported', () => {
  it.each([
    [
      'after it was used',
      "import { format, loadedOnMain } from 'units'; format(1); const f = (x) => format(x) && loadedOnMain();",
      false,
      true,
    ],
    [
      'if its exports are getters',
      "import lib from 'getters'; const all = [lib]; const f = () => all[0].where();",
      'worker',
      'main',
    ],
  ])('%s', async (_, text, onThread, here) => {
    const { stdout, stderr } = await run(program(text));
    const lines = [onThread, here].map((answer) => `${JSON.stringify(Array(3).fill(answer))}\n`);
    expect([stdout, stderr]).toEqual([lines.join(''), '']);
  });
});

describe.concurrent("a package's object", () => {
  const shapes = (text: string) =>
    program(`import { counter, ids, isShape, Shape } from 'shapes';\n${text}`);

  it('crosses with its hidden state, and with the exports that know it, and may write to itself', async () => {
    const path = shapes(
      'const shape = new Shape(2); const f = (x) => [shape.scale(x), shape.late(), isShape(shape)].join();',
    );
    expect(await run(path)).toEqual(
      printed(['2,1,1,true,1,late,true', '4,2,2,false,1,late,true', '6,3,3,false,1,late,true']),
    );
  });

  it('has closures that share their variables', async () => {
    const path = shapes(
      'const { next, peek } = counter(); next(); const f = () => (next(), peek());',
    );
    expect(await run(path)).toEqual(printed([2, 3, 4]));
  });

  it.each([
    [
      "hides no write of the user's callback",
      'const seen = []; const shape = new Shape(1, (x) => seen.push(x)); const f = (x) => shape.scale(x);',
      /^CAPTURE_WRITE.*`seen`/,
    ],
    [
      "takes no write of the user's",
      'const shape = new Shape(1); const f = (x) => (shape.last = x);',
      /^CAPTURE_WRITE.*`shape.last`/,
    ],
    [
      'is refused if its copies would repeat random values',
      'const id = ids(); const f = () => id();',
      /^NOT_CAPTURABLE.*`f -> id`.*random/,
    ],
    [
      'is refused if two scopes look alike',
      'const [a, b] = [counter(), counter()]; const f = () => [a.next(), b.next()];',
      /^NOT_CAPTURABLE.*cannot be told/,
    ],
    [
      'is refused if the stage also imports the package',
      "const shape = new Shape(1); const f = async () => (await import('shapes')).isShape(shape) && Shape.name;",
      /^NOT_CAPTURABLE.*`f -> shape`.*imports shapes/,
    ],
  ])('%s', async (_, text, error) => {
    expect(await run(shapes(text))).toMatchObject({
      stdout: '',
      stderr: expect.stringMatching(error),
    });
  });

  it('may be a zod schema, with the messages that the caller would give', async () => {
    const path = program(
      "import { z } from 'zod'; const small = z.number().max(2); const f = (x) => small.safeParse(x).error?.issues[0].message ?? x;",
    );
    expect(await run(path)).toEqual(printed([1, 2, 'Too big: expected number to be <=2']));
  });
});
