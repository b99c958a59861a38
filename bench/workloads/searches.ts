// The instances of the `search` suite, made the same way for the loop, the solvers and the limit.
import { bestFirst, type Search } from '../../examples/algorithms/best-first.js';
import {
  correlatedKnapsack,
  knapsackSearch,
  type Packing,
} from '../../examples/algorithms/knapsack.js';
import { allTours, randomCities, tspSearch, type Tours } from '../../examples/algorithms/tsp.js';

export interface Instance<P> {
  search: Search<P>;
  /** A new one for each search, since `bound` may annotate it. */
  root: () => P;
}

export function tspOf(cities: number, seed: number): Instance<Tours> {
  return { search: tspSearch(randomCities(cities, seed)), root: allTours };
}

export function knapsackOf(items: number, noise: number, seed: number): Instance<Packing> {
  const instance = correlatedKnapsack(items, { range: 10_000, noise, seed });
  const { search, root } = knapsackSearch(instance);
  return { search, root: () => root };
}

export function plainKnapsack(...shape: Parameters<typeof knapsackOf>): () => number {
  const { search, root } = knapsackOf(...shape);
  return () => bestFirst(search, root()).value;
}
