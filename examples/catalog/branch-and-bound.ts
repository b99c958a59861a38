export default {
  tsp: 'proves the shortest tour of a TSPLIB file with BranchAndBound',
  knapsack: 'proves the best packing of a knapsack with BranchAndBound',
} satisfies Record<string, string>;
