// The travelling salesman by Held and Karp's bound, with Volgenant and Jonker's branching.
import type { Search } from './best-first.js';
import { ascend, FORBIDDEN, FREE, REQUIRED, type OneTree } from './one-tree.js';
import { randomIntegers } from './random.js';
import { shortTour, tourLength, type Distances } from './tours.js';

export type Point = readonly [x: number, y: number];

/** The tours that have some edges and lack some others. An edge is a position in the matrix. */
export interface Tours {
  readonly required: readonly number[];
  readonly forbidden: readonly number[];
  /** The parent's penalties, which `bound` replaces with better ones. None at the root. */
  penalties?: readonly number[];
  /** Set by `bound`: the edges to branch on, */
  pivots?: readonly number[];
  /** or the shortest of these tours. */
  tour?: readonly number[];
}

export const allTours = (): Tours => ({ required: [], forbidden: [] });

/** The share of a bound that may be rounding error. */
const ROUNDING = 1e-11;

/** The state of each edge, with what follows from the required ones; undefined if no tour fits. */
function edgeStates(size: number, { required, forbidden }: Tours): Uint8Array | undefined {
  const states = new Uint8Array(size * size);
  const settle = (a: number, b: number, state: number): void => {
    if (states[a * size + b] === FREE) states[a * size + b] = states[b * size + a] = state;
  };
  for (const edge of forbidden) settle(Math.floor(edge / size), edge % size, FORBIDDEN);
  const degrees = new Array<number>(size).fill(0);
  /** For a city at one end of a path of required edges, the city at the other. */
  const farEnds = [...degrees.keys()];
  for (const [count, edge] of required.entries()) {
    const [a, b] = [Math.floor(edge / size), edge % size];
    if (states[edge] === FORBIDDEN) return undefined;
    settle(a, b, REQUIRED);
    const [farA, farB] = [farEnds[a], farEnds[b]];
    farEnds[farA] = farB;
    farEnds[farB] = farA;
    if (count + 2 < size) settle(farA, farB, FORBIDDEN);
    for (const city of [a, b]) {
      if (++degrees[city] < 2) continue;
      for (let other = 0; other < size; other++) settle(city, other, FORBIDDEN);
    }
  }
  return states;
}

function neighboursIn({ ends }: OneTree, city: number): number[] {
  const neighbours: number[] = [];
  for (let at = 0; at < ends.length; at++) if (ends[at] === city) neighbours.push(ends[at ^ 1]);
  return neighbours;
}

/** The cities in order, for a 1-tree in which each has two edges. */
function walk(tree: OneTree): number[] {
  const tour = [0];
  while (tour.length < tree.degrees.length) {
    const [a, b] = neighboursIn(tree, tour[tour.length - 1]);
    tour.push(a === tour[tour.length - 2] ? b : a);
  }
  return tour;
}

/** The longest free edges at a city that has too many: as many as it takes to fill that city. */
function pivotsOf({ size, matrix }: Distances, tree: OneTree, states: Uint8Array): number[] {
  let pivots: number[] = [];
  tree.degrees.forEach((degree, city) => {
    if (degree <= 2) return;
    const free = neighboursIn(tree, city)
      .map((other) => city * size + other)
      .filter((edge) => states[edge] === FREE)
      .sort((a, b) => matrix[b] - matrix[a]);
    if (pivots.length > 0 && matrix[free[0]] <= matrix[pivots[0]]) return;
    pivots = free.slice(0, 2 - (degree - free.length));
  });
  return pivots;
}

export function tspSearch(distances: Distances): Search<Tours> {
  const { size } = distances;
  const integral = distances.matrix.every(Number.isInteger);
  const boundOf = (weight: number): number => {
    const safe = weight - ROUNDING * Math.abs(weight);
    return integral ? Math.ceil(safe - 1e-6) : safe;
  };
  return {
    goal: 'minimize',
    heuristic: () => ({ ...allTours(), tour: [...shortTour(distances)] }),
    isSolution: ({ tour }) => tour !== undefined,

    bound: (node, target) => {
      if (size <= 3) node.tour = [...Array(size).keys()];
      if (node.tour) return tourLength(distances, node.tour);
      const states = edgeStates(size, node);
      const effort = node.penalties
        ? { iterations: 30, step: 1, patience: 5 }
        : { iterations: 1000, step: 1, patience: 20 };
      const start = node.penalties ?? new Array<number>(size).fill(0);
      const suffices = (weight: number): boolean => boundOf(weight) >= target;
      const best = states && ascend(distances, states, start, { ...effort, target, suffices });
      if (!best) return Infinity;
      node.penalties = best.penalties;
      node.pivots = pivotsOf(distances, best.tree, states);
      if (node.pivots.length > 0) return boundOf(best.tree.weight);
      node.tour = walk(best.tree);
      return tourLength(distances, node.tour);
    },

    // One child lacks the first pivot, one has it and lacks the second, and the last has them all.
    branch: ({ required, forbidden, penalties, pivots = [] }) =>
      Array.from({ length: pivots.length + 1 }, (_, kept) => ({
        required: [...required, ...pivots.slice(0, kept)],
        forbidden: [...forbidden, ...pivots.slice(kept, kept + 1)],
        penalties,
      })),
  };
}

export function distancesOf(
  points: readonly Point[],
  measure: (a: Point, b: Point) => number,
): Distances {
  const size = points.length;
  const matrix = new Float64Array(size * size);
  for (let a = 0; a < size; a++) {
    for (let b = 0; b < a; b++) {
      matrix[a * size + b] = matrix[b * size + a] = measure(points[a], points[b]);
    }
  }
  return { size, matrix };
}

export function straightLine([ax, ay]: Point, [bx, by]: Point): number {
  return Math.sqrt((ax - bx) ** 2 + (ay - by) ** 2);
}

/** Cities spread evenly over a square, with rounded distances; the same for the same seed. */
export function randomCities(size: number, seed: number): Distances & { points: Point[] } {
  const values = randomIntegers(2 * size, 10_000, seed);
  const points = Array.from({ length: size }, (_, at): Point => [
    values[2 * at],
    values[2 * at + 1],
  ]);
  return { ...distancesOf(points, (a, b) => Math.round(straightLine(a, b))), points };
}
