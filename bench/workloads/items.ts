// The farm's workloads. Every contender builds its work function here, from the same Job.
import { churn } from './churn.js';

export interface Job {
  kind: 'numbers' | 'objects' | 'uneven';
  steps: number;
}

export type Work = (item: unknown) => unknown;

interface Reading {
  id: number;
  sensor: string;
  value: number;
}

/** The number of `churn` steps that take a microsecond on this machine. */
export function calibrate(): number {
  // Many short attempts, so that one runs fully compiled and without losing its core.
  const steps = 100_000;
  let fastest = Infinity;
  let seed = 1;
  for (let attempt = 0; attempt < 1000; attempt++) {
    const start = performance.now();
    seed = (churn(seed, steps) * 2 ** 30) | 0;
    fastest = Math.min(fastest, performance.now() - start);
  }
  return steps / (fastest * 1000);
}

/** One item in each hundred is heavy, at a place that varies, so no fixed split suits them. */
function isHeavy(index: number): boolean {
  return index % 100 === Math.floor(churn(index / 100, 4) * 100);
}

export function workOf({ kind, steps }: Job): Work {
  if (kind === 'numbers') return (item) => churn(item as number, steps);
  if (kind === 'uneven') {
    return (item) => churn(item as number, isHeavy(item as number) ? 100 * steps : steps);
  }
  return (item) => {
    const { id, sensor, value } = item as Reading;
    const score = value * churn(id, steps);
    return { id, sensor, score, alarm: score > 50 };
  };
}

/** The work on numbers, as an async function that never waits. */
export function asyncWorkOf({ steps }: Job): (item: number) => Promise<number> {
  return async (item) => churn(item, steps);
}

export function itemsOf({ kind }: Job, from: number, to: number): unknown[] {
  return Array.from({ length: to - from }, (_, offset) => {
    const id = from + offset;
    return kind === 'objects' ? { id, sensor: `sensor-${id % 64}`, value: (id % 1000) / 8 } : id;
  });
}

export function plainLoop(work: Work, items: readonly unknown[]): unknown[] {
  const results = new Array<unknown>(items.length);
  for (let i = 0; i < items.length; i++) results[i] = work(items[i]);
  return results;
}

/** A Filter's function that yields one result for each item. */
export function generatorOf(
  work: Work,
): (inputs: AsyncIterable<unknown>) => AsyncGenerator<unknown> {
  return async function* (inputs) {
    for await (const item of inputs) yield work(item);
  };
}

/** Runs that generator on this thread, with no more promises than the language requires. */
export async function generatorLoop(work: Work, items: readonly unknown[]): Promise<unknown[]> {
  let position = 0;
  const next = (): Promise<IteratorResult<unknown>> =>
    Promise.resolve({ value: items[position], done: position++ >= items.length });
  const results = new Array<unknown>(items.length);
  let count = 0;
  for await (const result of generatorOf(work)({ [Symbol.asyncIterator]: () => ({ next }) })) {
    results[count++] = result;
  }
  return results;
}

/** A bare worker's share. */
export function share(job: Job, from: number, to: number): () => unknown[] {
  const work = workOf(job);
  const items = itemsOf(job, from, to);
  return () => plainLoop(work, items);
}
