import { expect, it } from 'vitest';
import { runCommand } from '../examples/command.js';

it('works where a test runner transforms the package', async () => {
  const config = ['--config', 'test/package/transformed/config.js', '--root', '.'];
  const command = [process.execPath, 'node_modules/vitest/vitest.mjs', 'run', ...config];
  const { status, stdout, stderr } = await runCommand(command);
  expect(status, stdout + stderr).toBe(0);
});
