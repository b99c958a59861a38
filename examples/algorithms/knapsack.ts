// The 0/1 knapsack: items are decided in order of profit for weight, under Dantzig's bound.
import type { Search } from './best-first.js';
import { randomIntegers } from './random.js';

/** Whole numbers, whose sums a double holds exactly. */
export interface Knapsack {
  capacity: number;
  profits: number[];
  weights: number[];
}

/** The items that were left out although they fitted, last first. Good packings have few. */
type Refusals = { readonly item: number; readonly earlier: Refusals } | null;

export interface Packing {
  /** The first item, in order of profit for weight, that is not decided. */
  readonly next: number;
  readonly room: number;
  readonly profit: number;
  readonly refusals: Refusals;
}

export interface KnapsackSearch {
  search: Search<Packing>;
  root: Packing;
  /** The positions in the instance of a solution's items, ascending. */
  itemsOf: (solution: Packing) => number[];
}

/** Covers the rounding of a product and a quotient, so that the bound is never too low. */
const ROUND_UP = 1 + 2 ** -50;

export function knapsackSearch(instance: Knapsack): KnapsackSearch {
  const { capacity } = instance;
  const cross = (a: number, b: number): bigint =>
    BigInt(instance.profits[a]) * BigInt(instance.weights[b]);
  const order = [...instance.profits.keys()]
    .filter((item) => instance.profits[item] > 0 && instance.weights[item] <= capacity)
    .sort((a, b) => Number(cross(b, a) - cross(a, b)));
  const profits = order.map((item) => instance.profits[item]);
  const weights = order.map((item) => instance.weights[item]);
  const count = order.length;

  const packing = (from: number, room: number, profit: number, refusals: Refusals): Packing => {
    let next = from;
    while (next < count && weights[next] > room) next++;
    return { next, room, profit, refusals };
  };
  const take = ({ next, room, profit, refusals }: Packing): Packing =>
    packing(next + 1, room - weights[next], profit + profits[next], refusals);
  const refuse = ({ next, room, profit, refusals }: Packing): Packing =>
    packing(next + 1, room, profit, { item: next, earlier: refusals });

  const search: Search<Packing> = {
    goal: 'maximize',
    branch: (node) => [refuse(node), take(node)],
    bound: ({ next, room, profit }) => {
      for (let item = next; item < count; item++) {
        const weight = weights[item];
        if (weight > room) return profit + Math.floor(((room * profits[item]) / weight) * ROUND_UP);
        room -= weight;
        profit += profits[item];
      }
      return profit;
    },
    isSolution: ({ next }) => next === count,
    heuristic: (node) => {
      while (node.next < count) node = take(node);
      return node;
    },
  };

  const root = packing(0, capacity, 0, null);
  const itemsOf = ({ refusals }: Packing): number[] => {
    const refused = new Set<number>();
    for (let link = refusals; link; link = link.earlier) refused.add(link.item);
    const items: number[] = [];
    for (let node = root; node.next < count;) {
      if (!refused.has(node.next)) items.push(order[node.next]);
      node = refused.has(node.next) ? refuse(node) : take(node);
    }
    return items.sort((a, b) => a - b);
  };
  return { search, root, itemsOf };
}

/**
 * Weights up to `range`, with room for half their sum. Each profit is its weight, a tenth of `range`
 * and up to `noise`: the less noise, the harder.
 */
export function correlatedKnapsack(
  count: number,
  { range, noise, seed }: { range: number; noise: number; seed: number },
): Knapsack {
  const weights = Array.from(randomIntegers(count, range, seed), (weight) => weight + 1);
  const extras = randomIntegers(count, noise + 1, seed + 1000);
  return {
    capacity: Math.floor(weights.reduce((sum, weight) => sum + weight, 0) / 2),
    profits: weights.map((weight, item) => weight + Math.floor(range / 10) + extras[item]),
    weights,
  };
}
