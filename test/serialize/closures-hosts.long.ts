import { build } from 'esbuild';
import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import ts from 'typescript';
import { describe, expect, it } from 'vitest';
import { root } from '../examples/command.js';
import { scratchFolder } from '../examples/scratch.js';

const sources = join(root, 'test/serialize/fixtures');
const FILES = ['checks', 'instances', 'library', 'program', 'refused', 'working'];

// A project of a user's, in which Ossature is linked.
const { folder: project } = scratchFolder();
mkdirSync(join(project, 'node_modules'));
symlinkSync(root, join(project, 'node_modules/ossature'));
for (const name of ['acorn', 'sharp', 'zod']) {
  symlinkSync(join(root, 'node_modules', name), join(project, 'node_modules', name));
}

function folderFor(name: string, type: 'module' | 'commonjs'): string {
  const folder = join(project, name);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ type }));
  return folder;
}

/** Matches the frame of the fixture's `throw`, as it stands in `file`. */
function frameIn(file: string): string {
  const lines = readFileSync(file, 'utf8').split('\n');
  return `${file}:${lines.findIndex((text) => text.includes('Error(`item')) + 1}:`;
}

async function expectToPass(args: string[], frame: string, turn: number, minified = '') {
  const command = [...args, sources, frame, String(turn), minified];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, command, {
    cwd: root,
  });
  const { checks, failures } = JSON.parse(stdout);
  expect({ failures, stderr }).toEqual({ failures: [], stderr: '' });
  expect(checks).toBeGreaterThan(50);
}

describe.concurrent('every closure case passes', () => {
  it.each([
    ['plain ES modules', 'module', ts.ModuleKind.ES2022, ts.ScriptTarget.ES2023],
    [
      "tsc's CommonJS, with private fields lowered",
      'commonjs',
      ts.ModuleKind.CommonJS,
      ts.ScriptTarget.ES2020,
    ],
    [
      "tsc's output for ES2016, with __awaiter",
      'module',
      ts.ModuleKind.ES2022,
      ts.ScriptTarget.ES2016,
    ],
  ] as const)('from %s', async (_, type, module, target) => {
    const folder = folderFor(`tsc-${type}-${target}`, type);
    for (const name of FILES) {
      const source = readFileSync(join(sources, `${name}.ts`), 'utf8');
      const compilerOptions = { module, target, esModuleInterop: true };
      writeFileSync(
        join(folder, `${name}.js`),
        ts.transpileModule(source, { compilerOptions }).outputText,
      );
    }
    const turn = type === 'module' ? 0 : 1;
    await expectToPass([join(folder, 'program.js')], frameIn(join(folder, 'checks.js')), turn);
  });

  it.each(['module', 'commonjs'] as const)('under tsx, as a %s', async (type) => {
    const folder = folderFor(`tsx-${type}`, type);
    cpSync(sources, folder, { recursive: true });
    const tsx = join(root, 'node_modules/tsx/dist/cli.mjs');
    const turn = type === 'module' ? 2 : 3;
    await expectToPass([tsx, join(folder, 'program.ts')], frameIn(join(folder, 'checks.ts')), turn);
  });

  it.each([
    ['esm', 'es2023', 'bundle.mjs'],
    ['cjs', 'es2020', 'bundle.cjs'],
  ] as const)('from a minified %s bundle for %s', async (format, target, name) => {
    const outfile = join(project, name);
    await build({
      entryPoints: [join(sources, 'program.ts')],
      bundle: true,
      minify: true,
      platform: 'node',
      external: ['ossature', 'acorn', 'sharp', 'zod'],
      format,
      target,
      outfile,
    });
    await expectToPass([outfile], frameIn(outfile), format === 'esm' ? 1 : 2, 'minified');
  });
});
