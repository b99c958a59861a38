import { expect, it } from 'vitest';
import { runCommand } from './command.js';

// Each example checks its own answer, and fails if it is wrong. None of these sizes divides evenly.
it.each([
  ['gauss --size 61', { size: 61, error: expect.closeTo(0, 9) }],
  ['frobenius --size 3', { norm: Math.sqrt(12) }],
  ['cannon --size 37', { size: 37 }],
  ['shortest-paths --size 50', { size: 50 }],
  ['nbody-data --bodies 50 --steps 2', { bodies: 50, steps: 2 }],
  ['samplesort --count 1001', { count: 1001 }],
])('%s checks out on three threads', async (line, json) => {
  const exit = await runCommand([
    process.execPath,
    'build/examples/main.js',
    ...line.split(' '),
    '--threads',
    '3',
    '--json',
  ]);
  expect(exit.status, exit.stderr).toBe(0);
  expect(JSON.parse(exit.stdout)).toMatchObject(json);
});
