import { THREADS } from './suite.js';

/** A task for each thread, and the queue that piscina's docs advise: the square of the threads. */
const IN_FLIGHT = THREADS + THREADS ** 2;

/** Results in input order, with a bounded number of tasks begun, so that memory is constant. */
export async function* inOrder<I, O>(
  tasks: Iterable<I> | AsyncIterable<I>,
  run: (task: I) => Promise<O>,
): AsyncGenerator<O> {
  const begun: Promise<O>[] = [];
  for await (const task of tasks) {
    if (begun.push(run(task)) === IN_FLIGHT) yield begun.shift()!;
  }
  yield* begun;
}
