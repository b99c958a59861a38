// Listing 7 of the Musket paper: one mapReduce, which squares and adds in the same loop.
import { DistributedMatrix } from 'ossature';
import { wholeNumber } from './cli/command-line.js';
import type { Example } from './cli/example.js';
import { measureSpeedUp } from './cli/speed-up.js';

const SIZE = { min: 1, max: 16_384, fallback: 4096 };

function plainNorm(rows: Float64Array[]): number {
  let sum = 0;
  for (const row of rows) for (let j = 0; j < row.length; j++) sum += row[j] * row[j];
  return Math.sqrt(sum);
}

export default {
  operands: '',
  arities: [0],
  help: `Finds the Frobenius norm of the square matrix whose element (i, j) is i - j, with mapReduce and
in a plain loop, and checks both against the closed form.`,
  flags: { size: { value: 'N', help: `how many rows (default: ${SIZE.fallback})` } },

  async run({ flags, runtime, log }) {
    const size = wholeNumber(flags, 'size', SIZE);
    log(`Summing the squares of ${size} x ${size} elements`);
    const matrix = DistributedMatrix.create(size, size, (i, j) => i - j, { runtime });
    const rows = await matrix.gather();
    const exact = size * Math.sqrt((size * size - 1) / 6);
    const { result: norm, timing } = await measureSpeedUp(
      () => plainNorm(rows),
      async () => Math.sqrt(await matrix.mapReduce((x) => x * x, 'plus')),
      (found) => {
        if (!(Math.abs(found - exact) <= 1e-8 * exact))
          throw new Error(`The norm is ${exact}, not ${found}.`);
      },
    );
    return { json: { size, norm }, lines: [String(norm)], timing };
  },
} satisfies Example;
