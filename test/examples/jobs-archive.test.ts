import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import archive from '../../examples/archive.js';
import { verifyFile } from '../../examples/jobs/archive-file.js';
import { useRuntime } from '../runtimes.js';
import { root } from './command.js';
import { scratchFolder } from './scratch.js';

const runtime = useRuntime({ threads: 2 });
const { folder, write } = scratchFolder();
const main = join(root, 'build/examples/main.js');

const run = (files: string[], flags = {}) => archive.run({ files, flags, runtime, log: () => {} });
const sha256 = (content: string | Buffer) => createHash('sha256').update(content).digest('hex');
const manifestIn = (output: string) => fs.readFileSync(join(output, 'SHA256SUMS'), 'utf8');

function tree(files: Record<string, string | Buffer>): [input: string, output: string] {
  const input = fs.mkdtempSync(join(folder, 'in-'));
  for (const [path, content] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(input, path)), { recursive: true });
    fs.writeFileSync(join(input, path), content);
  }
  return [input, `${input}-out`];
}

test('copies empty, large and oddly named files, and lists them as sha256sum does', async () => {
  const large = Buffer.alloc(5_000_001, 'abcdefg');
  const files = { '-': '1', SHA256SUMS: '2', 'a\nb\\c': '3', 'd/東 *': '4', empty: '', large };
  const [input, output] = tree(files);
  expect(await run([input, output])).toMatchObject({ failed: false, json: { files: 6 } });
  for (const [path, content] of Object.entries(files)) {
    const copy = gunzipSync(fs.readFileSync(join(output, 'files', `${path}.gz`)));
    expect(copy.equals(Buffer.from(content))).toBe(true);
  }
  expect(manifestIn(output).split('\n')).toEqual([
    `${sha256('1')}  ./-`,
    `${sha256('2')}  SHA256SUMS`,
    `\\${sha256('3')}  a\\nb\\\\c`,
    `${sha256('4')}  d/東 *`,
    `${sha256('')}  empty`,
    `${sha256(large)}  large`,
    '',
  ]);
});

test('sha256sum accepts the manifest, also for a name that is not UTF-8', async ({ skip }) => {
  if (process.platform !== 'linux') skip('needs sha256sum, and names that are any bytes');
  const [input, output] = tree({ '-': '1', 'a\nb\\c': '2', ' d ': '3' });
  fs.writeFileSync(Buffer.concat([Buffer.from(`${input}/caf`), Buffer.of(0xe9)]), '4');
  await run([input, output]);
  const { status, stdout } = spawnSync('sha256sum', ['-c', join(output, 'SHA256SUMS')], {
    cwd: input,
  });
  expect([status, String(stdout).match(/: OK/g)?.length]).toEqual([0, 4]);
});

test('names symbolic links and follows none', async () => {
  const [input, output] = tree({ a: '1' });
  for (const [name, target] of Object.entries({ b: 'a', broken: 'absent', loop: '.' })) {
    fs.symlinkSync(target, join(input, name));
  }
  const skipped = [{ path: 'b' }, { path: 'broken' }, { path: 'loop' }];
  expect(await run([input, output])).toMatchObject({ failed: false, json: { files: 1, skipped } });
});

test('leaves out an output folder inside the input, also when a link leads to it', async () => {
  const [input, link] = tree({ a: '1', 'z/b': '2' });
  fs.symlinkSync(join(input, 'z'), link);
  await run([input, join(link, 'out')]);
  expect(manifestIn(join(input, 'z/out'))).toBe(`${sha256('1')}  a\n${sha256('2')}  z/b\n`);
});

test('never writes where there are files already', async () => {
  const [parent] = tree({ 'files/a': '1', 'files/a.gz': 'precious' });
  const input = join(parent, 'files');
  await expect(run([input, input])).rejects.toThrow('it is the input');
  await expect(run([input, parent])).rejects.toThrow('it is not empty');
  expect(fs.readFileSync(join(input, 'a.gz'), 'utf8')).toBe('precious');
});

test('names a file whose copy cannot be written, and writes the rest', async () => {
  const path = 'n'.repeat(255);
  const [input, output] = tree({ a: '1', [path]: '2', z: '3' });
  expect(await run([input, output])).toMatchObject({ failed: true, json: { failed: [{ path }] } });
  expect(manifestIn(output)).toBe(`${sha256('1')}  a\n${sha256('3')}  z\n`);
});

test('names an unreadable file and folder, writes the rest, and exits with 1', ({ skip }) => {
  // Root can read anything, so the command then runs as nobody.
  const user = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : {};
  const node = (...args: string[]) =>
    spawnSync(process.execPath, [main, ...args], { ...user, encoding: 'utf8' });
  if (node('--help').status !== 0) skip('an unprivileged user cannot run this clone');
  const [input, output] = tree({ a: '1', secret: '2', z: '3' });
  fs.mkdirSync(join(input, 'shut'), 0);
  fs.chmodSync(join(input, 'secret'), 0);
  for (const path of [folder, input, join(input, 'a'), join(input, 'z')]) fs.chmodSync(path, 0o777);
  const { status, stderr } = node('archive', input, output);
  fs.rmdirSync(join(input, 'shut'));
  expect(status).toBe(1);
  expect(stderr).toContain('secret": cannot read it: permission denied');
  expect(stderr).toContain('shut/": cannot read it: permission denied');
  expect(manifestIn(output)).toBe(`${sha256('1')}  a\n${sha256('3')}  z\n`);
});

test('keeps a private file private', async () => {
  const [input, output] = tree({ key: '1' });
  fs.chmodSync(join(input, 'key'), 0o600);
  await run([input, output]);
  expect(fs.statSync(join(output, 'files/key.gz')).mode & 0o777).toBe(0o600);
});

test('the check notices a copy that differs', async () => {
  write('a.gz', gzipSync('2'));
  const entry = { path: 'a', sha256: sha256('1'), bytes: 1, gzipBytes: 21 };
  expect(await verifyFile({ from: '', to: `${folder}/` }, entry)).toHaveProperty('problem');
});

test('works on files that it makes', async () => {
  expect((await run([], { count: '150' })).json).toMatchObject({ files: 150, failed: [] });
});
