import { cpSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { root } from '../examples/command.js';
import { succeed, testQuickStartFrom, tsx } from './installing.js';

const gpuProgram = `import { Kernel, Stream } from 'ossature/gpu';
const by = 2;
const scale = new Kernel(function (a) {
  const times = (v: number): number => v * by;
  return times(a[this.thread.x]);
});
console.log(...(await new Stream(scale).write([1, 2])));
await new Stream(scale, { backend: 'webgpu' }).ready.catch((error) => console.log(error.message));
`;

const project = testQuickStartFrom(async (copy) => {
  symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'), 'junction');
  // The install from git shows that `prepare` builds, so here it may find its work done.
  cpSync(join(root, 'dist'), join(copy, 'dist'), { recursive: true });
  utimesSync(join(copy, 'dist/index.js'), new Date(), new Date());
  const printed = await succeed(copy, 'npm', 'pack');
  return join(copy, printed.trim().split('\n').at(-1));
});

beforeAll(() => writeFileSync(join(project, 'module/scale.ts'), gpuProgram));

test('the tarball runs kernels with no other package, and says how to get WebGPU', async () => {
  const printed = await succeed(join(project, 'module'), process.execPath, tsx, 'scale.ts');
  expect(printed).toMatch(/^2 4\n.*not installed.*npm install webgpu\n$/);
  const devices = await succeed(project, 'npx', '--no', 'ossature', 'devices');
  expect(devices).toMatch(/npm install webgpu.*auto picks wasm/s);
});

test("its declarations pass strict checks, with neither the optional peers nor Node's types", async () => {
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  const flags = [
    '--strict',
    '--noEmit',
    '--module',
    'nodenext',
    '--target',
    'es2022',
    '--skipDefaultLibCheck',
  ];
  const files = ['module/primes.ts', 'module/scale.ts', 'commonjs/primes.ts'];
  expect(await succeed(project, process.execPath, tsc, ...flags, ...files)).toBe('');
});
