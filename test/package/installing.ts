// Installs the package as a user would. Packing may run the build, so all of it happens in a copy of
// the working tree: other tests are reading dist/ meanwhile.
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { root, runCommand } from '../examples/command.js';
import { scratchFolder } from '../examples/scratch.js';

const INSTALL_TIMEOUT_MS = 240_000;

export const tsx = join(root, 'node_modules/tsx/dist/cli.mjs');

/** The first two code blocks of a page: a program, and what it prints. */
function firstProgramOf(page: string): string[] {
  const text = readFileSync(join(root, page), 'utf8');
  return [...text.matchAll(/^```\w+\n(.*?)^```/gms)].map(([, code]) => code);
}

const [quickStart, quickStartOutput] = firstProgramOf('README.md');
// This one has no top-level await, and is also strict TypeScript.
const [program, output] = firstProgramOf('docs/streams.md');
const required = program.replace(
  /^import (.*) from 'ossature';/,
  "const $1 = require('ossature');",
);

export async function succeed(cwd: string, ...command: string[]): Promise<string> {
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

/** Installs what `source` makes of a copy of the tree, tests the quick start, and gives the project. */
export function testQuickStartFrom(source: (copy: string) => Promise<string>): string {
  const { folder } = scratchFolder();
  const [copy, project] = [join(folder, 'ossature'), join(folder, 'project')];

  beforeAll(async () => {
    const listing = await succeed(root, 'git', 'ls-files', '-z', '-co', '--exclude-standard');
    for (const file of listing.split('\0')) {
      if (file !== '' && existsSync(join(root, file))) cpSync(join(root, file), join(copy, file));
    }
    const files = {
      'package.json': '{ "private": true }',
      'fib.mjs': quickStart,
      'primes.mjs': program,
      'primes.cjs': required,
      'module/package.json': '{ "type": "module" }',
      'module/primes.ts': program,
      'commonjs/package.json': '{ "type": "commonjs" }',
      'commonjs/primes.ts': program,
    };
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(join(project, name, '..'), { recursive: true });
      writeFileSync(join(project, name), content);
    }
    await succeed(project, 'npm', 'install', await source(copy));
  }, INSTALL_TIMEOUT_MS);

  test("the README's quick start runs and exits by itself", async () => {
    expect(await succeed(project, process.execPath, 'fib.mjs')).toBe(quickStartOutput);
  });

  test.each(['primes.mjs', 'primes.cjs'])(
    'a topology runs from %s and exits by itself',
    async (file) => {
      expect(await succeed(project, process.execPath, file)).toBe(output);
    },
  );

  test.each(['module', 'commonjs'])('a topology runs under tsx in a %s package', async (type) => {
    expect(await succeed(join(project, type), process.execPath, tsx, 'primes.ts')).toBe(output);
  });

  return project;
}

/** Installs the built package in `folder`, with the packages that a folder beside this file lists. */
export function installBeside(list: string, folder: string): void {
  beforeAll(async () => {
    for (const file of ['package.json', 'package-lock.json'])
      cpSync(join(root, 'test/package', list, file), join(folder, file));
    const copy = join(folder, '.packed');
    const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
    cpSync(join(root, 'dist'), join(copy, 'dist'), { recursive: true });
    writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
    const tarball = (await succeed(copy, 'npm', 'pack')).trim().split('\n').at(-1);
    await succeed(folder, 'npm', 'install', '--ignore-scripts', join(copy, tarball));
    rmSync(copy, { recursive: true });
  }, 600_000);
}
