import { Runtime } from 'ossature';
import { afterAll, describe } from 'vitest';

/** A runtime that is closed after the surrounding suite. */
export function useRuntime(options) {
  const runtime = new Runtime(options);
  afterAll(() => runtime.close());
  return runtime;
}

/** Runs a suite once for each thread count. */
export function onThreads(counts, suite) {
  describe.each(counts)('on %i threads', (threads) => suite(useRuntime({ threads })));
}

export const range = (n) => Array.from({ length: n }, (_, i) => i);
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Integers that every thread can see and change. A suite that runs on a cluster too uses `tally`. */
export function counters(n = 1) {
  return new Int32Array(new SharedArrayBuffer(4 * n));
}

export function spin(ms) {
  const end = performance.now() + ms;
  while (performance.now() < end);
}

/** Blocks its thread until `cells[at]` reaches `value`, and says whether it did within 10 s. */
export function blockUntil(cells, at, value) {
  const end = Date.now() + 10_000;
  while (Atomics.load(cells, at) < value) if (Date.now() > end) return false;
  return true;
}

export async function until(condition) {
  for (const end = Date.now() + 20_000; !condition(); await sleep(2)) {
    if (Date.now() > end) throw new Error(`Never became true: ${condition}`);
  }
}

/** Reads results until they fail, and gives what came and the error. */
export async function untilFailure(results) {
  const seen = [];
  try {
    for await (const item of results) seen.push(item);
  } catch (error) {
    return { seen, error };
  }
  throw new Error(`The run did not fail; it gave ${seen.length} results.`);
}

/** Notes a call's start in `cells`: calls in flight, and the most there have been. */
export function enter(cells) {
  const now = Atomics.add(cells, 0, 1) + 1;
  for (let most; (most = Atomics.load(cells, 1)) < now;) {
    Atomics.compareExchange(cells, 1, most, now);
  }
}

export function leave(cells) {
  Atomics.sub(cells, 0, 1);
}
