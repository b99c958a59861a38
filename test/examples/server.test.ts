import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { root } from './command.js';

test('the server answers others while one request is slow, and frees the thread of a client that has gone', async () => {
  const args = ['server', '--port', '0', '--threads', '2', '--timeout', '100000'];
  const server = spawn(process.execPath, ['build/examples/main.js', ...args], { cwd: root });
  onTestFinished(() => void server.kill('SIGKILL'));
  const [line] = await once(server.stderr, 'data');
  const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(`${line}`);
  const ask = async (n, signal?) => {
    const response = await fetch(`${url}/${n}`, { signal });
    return [response.status, await response.json()];
  };
  const leave = new AbortController();
  const hopeless = ask(2n ** 127n - 1n, leave.signal).catch(({ name }) => name);
  expect(await ask(360)).toEqual([200, { factors: ['2', '2', '2', '3', '3', '5'] }]);
  expect(await ask('twelve')).toEqual([400, { error: expect.stringContaining('whole number') }]);
  expect(await ask(600851475143)).toEqual([200, { factors: ['71', '839', '1471', '6857'] }]);
  leave.abort();
  expect(await hopeless).toBe('AbortError');
  server.kill('SIGTERM');
  expect(await once(server, 'exit')).toEqual([0, null]);
});
