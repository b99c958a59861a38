import { expect, it } from 'vitest';
import { runCommand } from './command.js';

async function example(...args) {
  const { status, stdout, stderr } = await runCommand([
    process.execPath,
    'build/examples/main.js',
    ...args,
    '--json',
  ]);
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

it.each([
  [5, 15],
  [50, 1275],
])('sums a ring of %i', async (nodes, sum) => {
  expect(await example('ring-sum', '--nodes', `${nodes}`)).toMatchObject({ nodes, sum });
});

it('loses heat only at the ends of the rod', async () => {
  // The middle third has 100 degrees, and in 9 steps none of it gets to an end.
  expect((await example('heat', '--cells', '30', '--steps', '9', '--nodes', '7')).mean).toBeCloseTo(
    100 / 3,
    10,
  );
});

it('integrates to the exact value', async () => {
  expect((await example('quadrature', '--to', '40')).value).toBeCloseTo(1 - Math.cos(1600), 6);
});
