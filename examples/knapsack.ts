// The 0/1 knapsack on BranchAndBound.
import { correlatedKnapsack, knapsackSearch } from './algorithms/knapsack.js';
import type { Example } from './cli/example.js';
import { SEARCH_FLAGS, searchWithFlags, verdict } from './cli/search-flags.js';
import { MAX_ITEMS, readKnapsack, type KnapsackFile } from './input/knapsack-file.js';

const RANDOM_ITEMS = 200;

function randomFile(): KnapsackFile {
  return {
    ...correlatedKnapsack(RANDOM_ITEMS, { range: 1000, noise: 50, seed: 1 }),
    profitScale: 1,
  };
}

function checkPacking(problem: KnapsackFile, items: readonly number[], profit: number): void {
  const total = (values: number[]): number => items.reduce((sum, item) => sum + values[item], 0);
  if (total(problem.weights) > problem.capacity) throw new Error('The items do not fit.');
  if (total(problem.profits) / problem.profitScale !== profit) {
    throw new Error(`The items are not worth ${profit}.`);
  }
}

export default {
  operands: '[FILE]',
  arities: [0, 1],
  help: `Finds the most profitable items that fit into a knapsack, and proves it.
FILE (- for standard input) has the number of items, the capacity, and then a line
"profit weight" for each of up to ${MAX_ITEMS} items. Items are numbered from 1.
With no FILE, takes ${RANDOM_ITEMS} random items.`,
  flags: SEARCH_FLAGS,

  async run(invocation) {
    const { files } = invocation;
    const problem = files.length > 0 ? await readKnapsack(files[0]) : randomFile();
    const { search, root, itemsOf } = knapsackSearch(problem);
    const result = await searchWithFlags(search, root, invocation, problem.profitScale);
    const items = itemsOf(result.solution);
    checkPacking(problem, items, result.value);
    const solution = items.map((item) => item + 1);
    return {
      json: { ...result, solution },
      lines: [`profit ${verdict(result)}`, ['items', ...solution].join(' ')],
    };
  },
} satisfies Example;
