// Three skeleton calls for each pivot. All are deferred, so the threads run them back to back.
import { checkSolution, linearSystem, solve, solvePlainly } from './algorithms/elimination.js';
import { wholeNumber } from './cli/command-line.js';
import type { Example } from './cli/example.js';
import { measureSpeedUp } from './cli/speed-up.js';

const SIZE = { min: 1, max: 8192, fallback: 768 };

export default {
  operands: '',
  arities: [0],
  help: `Solves a generated system of linear equations by Gauss-Jordan elimination, with skeletons and
in a plain loop, and checks both against the solution that the system was made from.`,
  flags: { size: { value: 'N', help: `how many equations (default: ${SIZE.fallback})` } },

  async run({ flags, runtime, log }) {
    const size = wholeNumber(flags, 'size', SIZE);
    log(`Solving ${size} equations`);
    const { rows, solution } = linearSystem(size);
    const { result, timing } = await measureSpeedUp(
      () => solvePlainly(rows),
      () => solve(rows, runtime),
      (found) => checkSolution(found, solution),
    );
    const error = result.reduce((most, x, i) => Math.max(most, Math.abs(x - solution[i])), 0);
    return { json: { size, error }, lines: [`Solved; the largest error is ${error}`], timing };
  },
} satisfies Example;
