import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';

it('loses and doubles nothing when threads are killed at random', async () => {
  const { stdout } = await promisify(execFile)(process.execPath, ['scripts/fault-rounds.js', '11']);
  expect(stdout).toMatch(/^11 rounds of 100000 items, [1-9]\d* threads killed, every result once/);
});
