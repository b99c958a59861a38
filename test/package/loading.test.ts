import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import * as ossature from 'ossature';
import * as cluster from 'ossature/cluster';
import * as gpu from 'ossature/gpu';
import { expect, test } from 'vitest';
import { root, runCommand } from '../examples/command.js';

const require = createRequire(import.meta.url);
const GPU = /^(src\/gpu|node_modules\/(gpu\.js|webgpu))\//;
const NATS = /^(src\/cluster|node_modules\/@nats-io)\//;

/** The files that V8 has parsed on a process's main thread once `program` has run. */
async function loadedBy(program: string): Promise<string[]> {
  const listing = `
    const session = new (await import('node:inspector')).Session();
    session.connect();
    session.on('Debugger.scriptParsed', ({ params }) => console.log(params.url));
    session.post('Debugger.enable');
    session.disconnect();`;
  const args = ['--input-type=module', '-e', program + listing];
  const { status, stdout, stderr } = await runCommand([process.execPath, ...args]);
  expect(status, stderr).toBe(0);
  return stdout
    .split('\n')
    .map((url) => url.replace(/^.*\/(?=node_modules\/)|^.*\/(?=dist\/)/, ''));
}

/** The sources that were bundled into a file. */
function sourcesOf(file: string): string[] {
  const map = join(root, `${file}.map`);
  if (!file.startsWith('dist/') || !existsSync(map)) return [file];
  const { sources } = JSON.parse(readFileSync(map, 'utf8'));
  return sources.map((source: string) => source.replace(/^(\.\.\/)+/, ''));
}

test("importing 'ossature' and running a Farm loads no GPU or NATS code", async () => {
  const files = await loadedBy(`
    import { Atomic, Farm } from 'ossature';
    await new Farm(new Atomic((x) => x + 1)).run([1, 2]).toArray();`);
  expect(files.filter((file) => file.startsWith('dist/')).length).toBeLessThanOrEqual(7);
  const sources = files.flatMap(sourcesOf);
  expect(sources).toContain('src/topology/farm.ts');
  expect(sources.filter((file) => GPU.test(file) || NATS.test(file))).toEqual([]);
});

test("importing 'ossature' loads neither the code that captures nor the solvers", async () => {
  const sources = (await loadedBy(`import 'ossature';`)).flatMap(sourcesOf);
  expect(sources).toContain('src/skeletons/stream-dc/stream-dc.ts');
  const late =
    /^src\/(serialize\/functions\/(snapshot|inspect)\/|skeletons\/.*actor)|^node_modules/;
  expect(sources.filter((file) => late.test(file))).toEqual([]);
});

test('the bundled classes and functions keep their names', () => {
  const exports = [ossature, gpu, cluster]
    .flatMap(Object.entries)
    .filter(([key]) => key !== 'default');
  expect(exports.map(([, { name }]) => name)).toEqual(exports.map(([key]) => key));
});

test('each module of the table is named for its path, and loads', () => {
  const rows = [
    ...readFileSync(join(root, 'src/modules.ts'), 'utf8').matchAll(
      /'(.+)': typeof import\('(.+)'\)/g,
    ),
  ];
  expect(rows.length).toBeGreaterThan(20);
  for (const [, name, path] of rows) {
    expect(path).toBe(`./${name}.js`);
    expect(Object.keys(require(join(root, `dist/${name}.js`))), name).not.toEqual([]);
  }
});

test('the other entry points load that code, and are seen to', async () => {
  const files = await loadedBy(`
    import 'ossature/gpu';
    import 'ossature/cluster';
    import '@nats-io/transport-node';`);
  expect(files.flatMap(sourcesOf).some((file) => GPU.test(file))).toBe(true);
  expect(files.flatMap(sourcesOf).filter((file) => NATS.test(file))).toContain(
    'src/cluster/index.ts',
  );
  expect(files.some((file) => file.startsWith('node_modules/@nats-io/'))).toBe(true);
});
