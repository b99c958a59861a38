import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { succeed, testQuickStartFrom } from './installing.js';

const project = testQuickStartFrom(async (copy) => {
  const author = ['-c', 'user.name=Test', '-c', 'user.email=test@example.invalid'];
  await succeed(copy, 'git', 'init', '-q');
  await succeed(copy, 'git', 'add', '.');
  await succeed(copy, 'git', ...author, 'commit', '-qm', 'Copy', '--no-gpg-sign', '--no-verify');
  return `git+${pathToFileURL(copy).href}`;
});

test('an install from git has built the kernel compiler and the command', async () => {
  expect(await succeed(project, 'npx', '--no', 'ossature', 'devices')).toMatch(/auto picks wasm/);
  const program = `import { Kernel, Stream } from 'ossature/gpu';
    const twice = new Kernel(function (a) { return 2 * a[this.thread.x]; });
    console.log(...(await new Stream(twice).write([1, 2])));`;
  expect(await succeed(project, process.execPath, '--input-type=module', '-e', program)).toBe(
    '2 4\n',
  );
});
