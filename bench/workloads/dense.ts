// The hand-written loops of the data suite. Each export builds its input and returns the job.
import { multiplyPlainly, shortestPathsPlainly } from '../../examples/algorithms/block-product.js';
import { randomGraph, randomMatrix } from '../../examples/algorithms/cannon.js';
import { linearSystem, solvePlainly } from '../../examples/algorithms/elimination.js';
import { randomBodies, simulatePlainly } from '../../examples/algorithms/gravity.js';

export const angle = (i: number): number => (i % 10_000) / 100;
export const entry = (i: number): number => (i % 19) - 9;

function filled(from: number, to: number, value: (i: number) => number): Float64Array {
  const values = new Float64Array(to - from);
  for (let i = from; i < to; i++) values[i - from] = value(i);
  return values;
}

function mapSine(values: Float64Array, out: Float64Array): Float64Array {
  for (let i = 0; i < values.length; i++) out[i] = Math.sin(values[i]);
  return out;
}

function sumSquares(values: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i] * values[i];
  return sum;
}

export function sines(from: number, to: number): () => Float64Array {
  const [values, out] = [filled(from, to, angle), new Float64Array(to - from)];
  return () => mapSine(values, out);
}

export function squares(from: number, to: number): () => number {
  const values = filled(from, to, entry);
  return () => sumSquares(values);
}

export function bodies(n: number, steps: number): () => Float64Array[] {
  const start = randomBodies(n);
  return () => simulatePlainly(start, steps);
}

export function product(n: number, side: number): () => Float64Array[] {
  const [left, right] = [randomMatrix(n, 1), randomMatrix(n, 2)];
  return () => multiplyPlainly(left, right, side);
}

export function distances(n: number, side: number): () => Float64Array[] {
  const edges = randomGraph(n);
  return () => shortestPathsPlainly(edges, side);
}

export function elimination(n: number): () => Float64Array {
  const { rows } = linearSystem(n);
  return () => solvePlainly(rows);
}
