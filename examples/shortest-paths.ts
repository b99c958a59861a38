// Cannon's algorithm again, with `min` for a sum and `+` for a product.
import { checkDistances, shortestPathsPlainly } from './algorithms/block-product.js';
import { randomGraph, shortestPaths, sideFor } from './algorithms/cannon.js';
import { wholeNumber } from './cli/command-line.js';
import type { Example } from './cli/example.js';
import { measureSpeedUp } from './cli/speed-up.js';

const SIZE = { min: 1, max: 4096, fallback: 384 };

export default {
  operands: '',
  arities: [0],
  help: `Finds the distance between every two nodes of a generated directed graph, with skeletons and in a
plain loop, checks both against Bellman's equations, and prints the longest distance.`,
  flags: { size: { value: 'N', help: `how many nodes (default: ${SIZE.fallback})` } },

  async run({ flags, runtime, log }) {
    const size = wholeNumber(flags, 'size', SIZE);
    log(`Finding the shortest paths between ${size} nodes`);
    const edges = randomGraph(size);
    const { result, timing } = await measureSpeedUp(
      () => shortestPathsPlainly(edges, sideFor(size, runtime.threads)),
      () => shortestPaths(edges, runtime),
      (distances) => checkDistances(distances, edges),
    );
    const finite = result.map((row) => row.filter(Number.isFinite));
    const connected = finite.reduce((sum, { length }) => sum + length - 1, 0);
    const longest = Math.max(...finite.map((row) => Math.max(...row)));
    const line = `${connected} pairs are connected; the longest distance is ${longest}`;
    return { json: { size, connected, longest }, lines: [line], timing };
  },
} satisfies Example;
