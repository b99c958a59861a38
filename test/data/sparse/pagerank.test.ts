import { join } from 'node:path';
import { expect, it } from 'vitest';
import { root, runCommand } from '../../examples/command.js';
import { scratchFolder } from '../../examples/scratch.js';

const { folder, write } = scratchFolder();
const pagerank = (args, input = '') =>
  runCommand([process.execPath, join(root, 'build/examples/main.js'), 'pagerank', ...args], {
    env: { INIT_CWD: folder },
    input,
  });
const banner = '%%MatrixMarket matrix coordinate pattern general\n';

it('ranks a graph with a dead end as its equations do', async () => {
  // With one link from a to b: a = 1/4 + b/4 and a + b = 1.
  write('two.mtx', `${banner}2 2 1\n1 2\n`);
  const { stdout } = await pagerank(['two.mtx', '--damping', '0.5']);
  expect(stdout).toBe('2 0.60000000\n1 0.40000000\n');
});

it('ranks a graph of its own when it is given no file', async () => {
  const { stdout } = await pagerank(['--nodes', '5000', '--top', '2', '--threads', '2', '--json']);
  expect(JSON.parse(stdout)).toMatchObject({ nodes: 5000, top: [{ node: 1 }, {}] });
});

it('refuses a matrix that is not square', async () => {
  expect(await pagerank(['-'], `${banner}2 3 0\n`)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('2 × 3'),
  });
});
