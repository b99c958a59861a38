// Installs the package as a user would. Packing runs the build, so all of it happens in a copy of
// the working tree: other tests are reading dist/ meanwhile.
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeAll, describe, expect, test } from 'vitest';
import { root, runCommand } from '../examples/command.js';
import { scratchFolder } from '../examples/scratch.js';

const INSTALL_TIMEOUT_MS = 120_000;

const { folder } = scratchFolder();
const copy = join(folder, 'ossature');

const quickStart = readFileSync(join(root, 'README.md'), 'utf8').split('## Quick start')[1];
const [program, output] = [...quickStart.matchAll(/^```\w+\n(.*?)^```/gms)].map(([, code]) => code);
const required = program.replace(
  /^import (.*) from 'ossature';/,
  "const $1 = require('ossature');",
);

const gpuProgram = `import { Kernel, Stream } from 'ossature/gpu';
const by = 2;
const scale = new Kernel(function (a) {
  const times = (v: number): number => v * by;
  return times(a[this.thread.x]);
});
console.log(...(await new Stream(scale).write([1, 2])));
await new Stream(scale, { backend: 'webgpu' }).ready.catch((error) => console.log(error.message));
`;

async function succeed(cwd: string, ...command: string[]): Promise<string> {
  // The environment also reaches the install that npm runs inside a git dependency.
  const env = {
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
    npm_config_fund: 'false',
  };
  const { status, stdout, stderr } = await runCommand(command, { cwd, env });
  expect(status, `${command.join(' ')}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

beforeAll(async () => {
  const listing = await succeed(root, 'git', 'ls-files', '-z', '-co', '--exclude-standard');
  for (const file of listing.split('\0')) {
    if (file !== '' && existsSync(join(root, file))) cpSync(join(root, file), join(copy, file));
  }
  const author = ['-c', 'user.name=Test', '-c', 'user.email=test@example.invalid'];
  await succeed(copy, 'git', 'init', '-q');
  await succeed(copy, 'git', 'add', '.');
  await succeed(copy, 'git', ...author, 'commit', '-qm', 'Copy', '--no-gpg-sign', '--no-verify');
});

const sources: Record<string, () => Promise<string>> = {
  pack: async () => {
    symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'), 'junction');
    const printed = await succeed(copy, 'npm', 'pack', '--pack-destination', folder);
    return join(folder, printed.trim().split('\n').at(-1) ?? '');
  },
  git: async () => `git+${pathToFileURL(copy).href}`,
};

describe.each(Object.keys(sources))("installed from %s, the README's quick start", (source) => {
  const project = join(folder, source);

  beforeAll(async () => {
    const files = {
      'package.json': '{ "private": true }',
      'primes.mjs': program,
      'primes.cjs': required,
      'module/package.json': '{ "type": "module" }',
      'module/primes.ts': program,
      'module/scale.ts': gpuProgram,
      'commonjs/package.json': '{ "type": "commonjs" }',
      'commonjs/primes.ts': program,
    };
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(join(project, name, '..'), { recursive: true });
      writeFileSync(join(project, name), content);
    }
    await succeed(project, 'npm', 'install', await sources[source]());
  }, INSTALL_TIMEOUT_MS);

  test.each(['primes.mjs', 'primes.cjs'])('runs from %s and exits by itself', async (file) => {
    expect(await succeed(project, process.execPath, file)).toBe(output);
  });

  test.each(['module', 'commonjs'])('runs under tsx in a %s package', async (type) => {
    const tsx = join(root, 'node_modules/tsx/dist/cli.mjs');
    expect(await succeed(join(project, type), process.execPath, tsx, 'primes.ts')).toBe(output);
  });

  test('runs kernels with no other package, and says how to get WebGPU', async () => {
    const tsx = join(root, 'node_modules/tsx/dist/cli.mjs');
    const printed = await succeed(join(project, 'module'), process.execPath, tsx, 'scale.ts');
    expect(printed).toMatch(/^2 4\n.*not installed.*npm install webgpu\n$/);
    const devices = await succeed(project, 'npx', '--no', 'ossature', 'devices');
    expect(devices).toMatch(/npm install webgpu.*auto picks wasm/s);
  });

  test('passes strict type checks, with the declarations that it ships', async () => {
    const tsc = join(root, 'node_modules/typescript/bin/tsc');
    const types = ['--typeRoots', join(root, 'node_modules/@types'), '--types', 'node'];
    const flags = ['--strict', '--noEmit', '--module', 'nodenext', '--target', 'es2022'];
    // Checking inside the declarations is slow, and both sources ship the same ones.
    // They are checked with none of the optional peers, and without Node's types.
    flags.push(...(source === 'pack' ? ['--skipDefaultLibCheck'] : ['--skipLibCheck', ...types]));
    const files = ['module/primes.ts', 'module/scale.ts', 'commonjs/primes.ts'];
    expect(await succeed(project, process.execPath, tsc, ...flags, ...files)).toBe('');
  });
});
