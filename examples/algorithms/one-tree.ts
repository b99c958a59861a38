// Held and Karp's bound. A 1-tree is a spanning tree of all cities but city 0, and two edges at
// city 0. Every tour is one, so the lightest bounds them all, whatever penalty each city carries.
import type { Distances } from './tours.js';

export const FREE = 0;
export const REQUIRED = 1;
export const FORBIDDEN = 2;

export interface OneTree {
  /** Its length with the penalties of cities whose degree is not 2. No tour is shorter. */
  weight: number;
  /** The two ends of each edge in turn. */
  readonly ends: number[];
  readonly degrees: number[];
}

/** The lightest 1-tree that respects the edges' `states`, by Prim's algorithm, if there is one. */
function lightestOneTree(
  { size, matrix }: Distances,
  states: Uint8Array,
  penalties: readonly number[],
): OneTree | undefined {
  const tree: OneTree = { weight: 0, ends: [], degrees: new Array<number>(size).fill(0) };
  const join = (a: number, b: number): void => {
    tree.weight += matrix[a * size + b];
    tree.ends.push(a, b);
    tree.degrees[a]++;
    tree.degrees[b]++;
  };
  const surcharges = [0, -Infinity, Infinity];

  // For each city outside the tree: its cheapest edge into the tree, and that edge's other end.
  const outside: number[] = [];
  const costs: number[] = [];
  const links: number[] = [];
  for (let city = 2; city < size; city++) {
    outside.push(city);
    costs.push(Infinity);
    links.push(1);
  }
  for (let last = 1, left = size - 2; left > 0; left--) {
    const row = last * size;
    const penalty = penalties[last];
    let nearest = -1;
    let least = Infinity;
    for (let at = 0; at < left; at++) {
      const city = outside[at];
      const cost = matrix[row + city] + penalty + penalties[city] + surcharges[states[row + city]];
      if (cost < costs[at]) {
        costs[at] = cost;
        links[at] = last;
      }
      if (costs[at] < least) {
        least = costs[at];
        nearest = at;
      }
    }
    if (nearest < 0) return undefined;
    last = outside[nearest];
    join(last, links[nearest]);
    outside[nearest] = outside[left - 1];
    costs[nearest] = costs[left - 1];
    links[nearest] = links[left - 1];
  }

  for (let edge = 0, taken = 0; edge < 2; edge++) {
    let nearest = -1;
    let least = Infinity;
    for (let city = 1; city < size; city++) {
      const cost = matrix[city] + penalties[city] + surcharges[states[city]];
      if (city !== taken && cost < least) [least, nearest] = [cost, city];
    }
    if (nearest < 0) return undefined;
    join(0, (taken = nearest));
  }
  for (let city = 0; city < size; city++) tree.weight += penalties[city] * (tree.degrees[city] - 2);
  return tree;
}

export interface Ascent {
  iterations: number;
  /** The first step, as a share of the way to `target`. */
  step: number;
  /** The step halves after this many iterations with no gain. */
  patience: number;
  /** The length of some tour, or Infinity. */
  target: number;
  /** Whether a weight is so high that there is no need to go on. */
  suffices: (weight: number) => boolean;
}

/** Raises the bound by subgradient steps on the penalties. It stops early at a tree that is a tour. */
export function ascend(
  distances: Distances,
  states: Uint8Array,
  start: readonly number[],
  { iterations, step, patience, target, suffices }: Ascent,
): { tree: OneTree; penalties: number[] } | undefined {
  const penalties = [...start];
  let best: { tree: OneTree; penalties: number[] } | undefined;
  let previous: number[] | undefined;
  for (let iteration = 0, fruitless = 0; iteration < iterations && step > 1e-4; iteration++) {
    const tree = lightestOneTree(distances, states, penalties);
    if (!tree) return undefined;
    const { weight, degrees } = tree;
    const norm = degrees.reduce((sum, degree) => sum + (degree - 2) ** 2, 0);
    if (norm === 0 || suffices(weight)) return { tree, penalties };
    if (!best || weight > best.tree.weight) {
      best = { tree, penalties: [...penalties] };
      fruitless = 0;
    } else if (++fruitless % patience === 0) step /= 2;

    const distance = target < Infinity ? target - weight : 0.05 * Math.abs(weight);
    const length = (step * distance) / norm;
    previous ??= degrees;
    // Some of the last direction damps the zigzag.
    for (let city = 0; city < penalties.length; city++) {
      penalties[city] += length * (0.7 * degrees[city] + 0.3 * previous[city] - 2);
    }
    previous = degrees;
  }
  return best;
}
