// Each partition multiplies the blocks that it has, and then the blocks rotate.
import { checkProduct, multiplyPlainly } from './algorithms/block-product.js';
import { multiply, randomMatrix, sideFor } from './algorithms/cannon.js';
import { wholeNumber } from './cli/command-line.js';
import type { Example } from './cli/example.js';
import { measureSpeedUp } from './cli/speed-up.js';

const SIZE = { min: 1, max: 4096, fallback: 640 };

export default {
  operands: '',
  arities: [0],
  help: `Multiplies two generated square matrices with Cannon's algorithm and in a plain loop over the same
blocks, checks both products on a random vector, and prints the trace.`,
  flags: { size: { value: 'N', help: `how many rows (default: ${SIZE.fallback})` } },

  async run({ flags, runtime, log }) {
    const size = wholeNumber(flags, 'size', SIZE);
    const side = sideFor(size, runtime.threads);
    log(`Multiplying ${size} x ${size} matrices on a grid of ${side} x ${side}`);
    const [left, right] = [randomMatrix(size, 1), randomMatrix(size, 2)];
    const { result, timing } = await measureSpeedUp(
      () => multiplyPlainly(left, right, side),
      () => multiply(left, right, runtime),
      (product) => checkProduct(product, left, right),
    );
    const trace = result.reduce((sum, row, i) => sum + row[i], 0);
    return {
      json: { size, trace },
      lines: [`The product is checked; its trace is ${trace}`],
      timing,
    };
  },
} satisfies Example;
