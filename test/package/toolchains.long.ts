// Installs the packed package beside test runners and bundlers, and follows docs/where-it-runs.md.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { runInNewContext } from 'node:vm';
import { buildSync, type BuildOptions } from 'esbuild';
import { beforeAll, describe, expect, test } from 'vitest';
import { root, runCommand, type Exit } from '../examples/command.js';
import { scratchFolder } from '../examples/scratch.js';
import { installBeside } from './installing.js';

const { folder } = scratchFolder();
const { folder: deployed } = scratchFolder();
installBeside('toolchains', folder);

function write(files: Record<string, string>): void {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
}

function node(...args: string[]): Promise<Exit> {
  return runCommand([process.execPath, ...args], {
    cwd: folder,
    env: { NEXT_TELEMETRY_DISABLED: '1' },
  });
}

async function tool(name: string, ...args: string[]): Promise<Exit> {
  const exit = await node(`node_modules/.bin/${name}`, ...args);
  expect(exit.status, exit.stdout + exit.stderr).toBe(0);
  return exit;
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

const SCALE = `
import { Atomic, Farm } from 'ossature';
import _ from 'lodash';
const factors = [Math.sign(Date.now()), 2];
const scale = (items) => new Farm(new Atomic((x) => x * _.sum(factors))).run(items).toArray();`;
const PROGRAM = `${SCALE}\nscale([1, 2]).then((results) => console.log(results.join()));`;
const WORKS = { status: 0, stdout: '3,6\n', stderr: '' };

beforeAll(() => write({ 'program.mjs': PROGRAM }));

describe('jest, in its CommonJS mode', () => {
  const presets = [
    ['@babel/preset-env', { targets: { node: 'current' } }],
    '@babel/preset-typescript',
  ];
  const transforms = {
    'babel-jest': { presets },
    'ts-jest': { tsconfig: { target: 'es2022', module: 'commonjs', esModuleInterop: true } },
  };

  beforeAll(() => {
    for (const source of ['test/serialize/fixtures', 'test/package/toolchains'])
      cpSync(join(root, source), join(folder, 'jest'), { recursive: true });
  });

  test.each([
    ['babel-jest', ['closures'], []],
    ['babel-jest', ['sandbox', 'later', 'reset'], ['--coverage']],
    ['ts-jest', ['sandbox', 'later', 'reset'], []],
    ['ts-jest', ['sandbox', 'later', 'reset'], ['--coverage']],
  ])('%s passes the checks %j with %j', async (transformer, checks, flags) => {
    const config = {
      rootDir: 'jest',
      testMatch: checks.map((name) => `**/${name}.check.ts`),
      testTimeout: 60_000,
      transform: { '\\.ts$': [transformer, transforms[transformer]] },
      moduleNameMapper: {
        '^(\\./(checks|instances|library|prices|refused|stateful|working))\\.js$': '$1',
      },
      cacheDirectory: join(folder, `cache-${transformer}${flags}`),
    };
    const { stderr } = await tool(
      'jest',
      '--config',
      JSON.stringify(config),
      '--runInBand',
      ...flags,
    );
    expect(stderr).toMatch(/Tests: +\d\d+ passed/);
    expect(stderr).not.toMatch(/did not exit|torn down|Warning/);
  });
});

test('a program that imports and requires the package has one copy', async () => {
  write({
    'both.mjs': `
      import { createRequire } from 'node:module';
      import { threadId } from 'node:worker_threads';
      import * as imported from 'ossature';
      const required = createRequire(import.meta.url)('ossature');
      const ids = [];
      for (const { Atomic } of [imported, required]) ids.push(...(await new Atomic(() => threadId).run([0]).toArray()));
      console.log(imported.StageError === required.StageError, ids[0] === ids[1]);`,
  });
  expect(await node('both.mjs')).toEqual({ ...WORKS, stdout: 'true true\n' });
});

describe('a bundle says what to mark as external, and then works', () => {
  const esbuild = (options: BuildOptions) =>
    buildSync({
      entryPoints: [join(folder, 'program.mjs')],
      bundle: true,
      platform: 'node',
      logLevel: 'silent',
      ...options,
    });

  async function expectAdvice(file: string, advice: string): Promise<void> {
    const { status, stderr } = await node(file);
    expect(status).toBe(1);
    // Node prints the line of source first.
    expect(stderr.split(/^Error: Ossature has been bundled/m)[1]).toContain(advice);
  }

  test.each([
    ['cjs', 'bundle.cjs'],
    ['esm', 'bundle.mjs'],
  ] as const)('from esbuild, as %s', async (format, file) => {
    const outfile = join(folder, file);
    esbuild({ format, outfile });
    await expectAdvice(file, '--external:ossature');
    esbuild({ format, outfile, external: ['ossature'] });
    expect(await node(file)).toEqual(WORKS);
  });

  test('from webpack', async () => {
    const advice = 'externals: [/^ossature/], externalsType: "commonjs"';
    const config = (more: string) =>
      `module.exports = { mode: 'production', target: 'node', entry: './program.mjs', ${more} };`;
    write({ 'webpack.config.js': config('') });
    await tool('webpack');
    await expectAdvice('dist/main.js', advice);
    write({ 'webpack.config.js': config(advice) });
    await tool('webpack');
    expect(await node('dist/main.js')).toEqual(WORKS);
  });

  test('from ncc', async () => {
    await tool('ncc', 'build', 'program.mjs', '-o', 'ncc');
    await expectAdvice('ncc/index.mjs', '--external ossature');
    await tool('ncc', 'build', 'program.mjs', '-o', 'ncc', '--external', 'ossature');
    expect(await node('ncc/index.mjs')).toEqual(WORKS);
  });

  test('from Next.js, also in its standalone output', async () => {
    const advice = 'serverExternalPackages: ["ossature"]';
    write({
      'app/route.js': `${SCALE}
        export const dynamic = 'force-dynamic';
        export const GET = async () => Response.json(await scale([1, 2]));`,
    });
    const failed = await node('node_modules/.bin/next', 'build');
    expect(failed.status).toBe(1);
    expect(failed.stdout + failed.stderr).toContain(advice);

    write({
      'next.config.js': `module.exports = { output: 'standalone', typescript: { ignoreBuildErrors: true }, ${advice} };`,
    });
    await tool('next', 'build');
    // Elsewhere, so that it has only the files that Next.js has traced.
    cpSync(join(folder, '.next/standalone'), deployed, { recursive: true, verbatimSymlinks: true });
    const port = await freePort();
    const server = spawn(process.execPath, ['server.js'], {
      cwd: deployed,
      env: { ...process.env, HOSTNAME: '127.0.0.1', PORT: `${port}` },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    try {
      for await (const line of createInterface(server.stdout)) if (line.includes('Ready')) break;
      expect(await (await fetch(`http://127.0.0.1:${port}/`)).text()).toBe('[3,6]');
    } finally {
      server.kill();
    }
  }, 300_000);

  test('a build for a browser says that it needs Node', () => {
    const [{ text }] = esbuild({ platform: 'browser', write: false }).outputFiles;
    expect(() => runInNewContext(text)).toThrow('Ossature needs Node.js');
  });
});

test("under Node's permission model, the errors name the flags", async () => {
  const known = process.allowedNodeEnvironmentFlags;
  const model = [
    known.has('--permission') ? '--permission' : '--experimental-permission',
    '--allow-fs-read=*',
  ];
  expect((await node(...model, 'program.mjs')).stderr).toMatch(
    /--allow-worker[^]*PERMISSION_DENIED/,
  );
  expect((await node(...model, '--allow-worker', 'program.mjs')).stderr).toContain(
    '--allow-inspector',
  );
  if (!known.has('--allow-inspector')) return;
  expect(
    await node(...model, '--allow-worker', '--allow-inspector', '--no-warnings', 'program.mjs'),
  ).toEqual(WORKS);
});
