// Short tours without a proof: iterated 2-opt.
import { randomIntegers } from './random.js';

/** A symmetric travelling-salesman problem. */
export interface Distances {
  readonly size: number;
  /** From city `a` to city `b` is at `a * size + b`. */
  readonly matrix: Float64Array;
}

const NEIGHBOURS = 10;
const KICKS_PER_CITY = 30;
/** The longest stretch of a tour that a kick moves. */
const KICK_LENGTH = 30;

export function tourLength({ size, matrix }: Distances, tour: ArrayLike<number>): number {
  let length = 0;
  for (let at = 0; at < size; at++) length += matrix[tour[at] * size + tour[(at + 1) % size]];
  return length;
}

function nearestCities({ size, matrix }: Distances): number[][] {
  const cities = [...Array(size).keys()];
  return cities.map((city) =>
    cities
      .filter((other) => other !== city)
      .sort((a, b) => matrix[city * size + a] - matrix[city * size + b])
      .slice(0, NEIGHBOURS),
  );
}

/** Makes 2-opt moves at the `active` cities, and at those that a move touches, while any helps. */
function twoOpt(distances: Distances, near: number[][], tour: Int32Array, active: number[]): void {
  const { size, matrix } = distances;
  const places = new Array<number>(size);
  for (let at = 0; at < size; at++) places[tour[at]] = at;
  const reverse = (from: number, to: number): void => {
    for (let i = Math.min(from, to) + 1, j = Math.max(from, to); i < j; i++, j--) {
      const city = tour[i];
      places[(tour[i] = tour[j])] = i;
      places[(tour[j] = city)] = j;
    }
  };
  const improve = (a: number, step: number): boolean => {
    const b = tour[(places[a] + step) % size];
    for (const c of near[a]) {
      const d = tour[(places[c] + step) % size];
      if (matrix[a * size + c] >= matrix[a * size + b]) break;
      const before = matrix[a * size + b] + matrix[c * size + d];
      if (matrix[a * size + c] + matrix[b * size + d] >= before) continue;
      if (step === 1) reverse(places[a], places[c]);
      else reverse(places[b], places[d]);
      active.push(a, b, c, d);
      return true;
    }
    return false;
  };
  for (let city; (city = active.pop()) !== undefined;) {
    if (!improve(city, 1)) improve(city, size - 1);
  }
}

/** A tour that is usually within a percent of the shortest; the same for the same distances. */
export function shortTour(distances: Distances): Int32Array {
  const { size } = distances;
  let best = Int32Array.from(Array(size).keys());
  if (size < 4) return best;
  const near = nearestCities(distances);
  twoOpt(distances, near, best, [...best]);
  let shortest = tourLength(distances, best);

  const reach = Math.min(KICK_LENGTH, (size - 2) >> 1);
  const random = randomIntegers(3 * KICKS_PER_CITY * size, 2 ** 30, size);
  let tour = new Int32Array(size);
  for (let kick = 0; kick < random.length; kick += 3) {
    // A double bridge, which no 2-opt move undoes: two neighbouring stretches change places.
    const start = random[kick] % size;
    const first = 1 + (random[kick + 1] % reach);
    const both = first + 1 + (random[kick + 2] % reach);
    for (let at = 0; at < size; at++) {
      tour[at] = best[(start + (at < both ? (at + first) % both : at)) % size];
    }
    const ends = [size - 1, 0, both - first - 1, both - first, both - 1, both];
    const active = ends.map((at) => tour[at]);
    twoOpt(distances, near, tour, active);
    const length = tourLength(distances, tour);
    if (length <= shortest) [best, tour, shortest] = [tour, best, length];
  }
  return best;
}
