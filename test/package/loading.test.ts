import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as ossature from 'ossature';
import { expect, test } from 'vitest';
import { root, runCommand } from '../examples/command.js';

const GPU = /^(dist\/(gpu\/|topology\/hosted)|node_modules\/(gpu\.js|webgpu)\/)/;
const NATS = /^(dist\/cluster\/|node_modules\/@nats-io\/)/;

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

test("importing 'ossature' and running a Farm loads no GPU or NATS code", async () => {
  const files = await loadedBy(`
    import { Atomic, Farm } from 'ossature';
    await new Farm(new Atomic((x) => x + 1)).run([1, 2]).toArray();`);
  expect(files.filter((file) => file.startsWith('dist/'))).toEqual([
    'dist/index.js',
    'dist/core.js',
  ]);
  expect(files.filter((file) => GPU.test(file) || NATS.test(file))).toEqual([]);
  // The bundler names each module that it puts into the core.
  const core = readFileSync(join(root, 'dist/core.js'), 'utf8');
  const inCore = [...core.matchAll(/^\/\/ (\S+\.js)$/gm)].map(([, file]) => `dist/${file}`);
  expect(inCore).toContain('dist/topology/farm.js');
  expect(inCore.filter((file) => GPU.test(file) || NATS.test(file))).toEqual([]);
});

test('the bundled classes and functions keep their names', () => {
  expect(Object.values(ossature).map(({ name }) => name)).toEqual(Object.keys(ossature));
});

test('the other entry points load that code, and are seen to', async () => {
  const files = await loadedBy(`
    import 'ossature/gpu';
    import 'ossature/cluster';
    import '@nats-io/transport-node';`);
  expect(files.filter((file) => GPU.test(file))).toContain('dist/topology/hosted.js');
  expect(files.filter((file) => NATS.test(file))).toContain('dist/cluster/index.js');
  expect(files.some((file) => file.startsWith('node_modules/@nats-io/'))).toBe(true);
});
