import { appendFileSync, mkdtempSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe } from 'vitest';
import { counters, onThreads } from '../runtimes.js';
import { describeCluster, natsServer, TestCluster } from './harness.js';

/** Counts that a test and its stages share. `add` adds 1, and gives the count before that. */
interface Tally {
  add(at?: number): number;
  get(at?: number): number;
}

export function tallyInMemory(length = 1): Tally {
  const cells = counters(length);
  return { add: (at = 0) => Atomics.add(cells, at, 1), get: (at = 0) => Atomics.load(cells, at) };
}

/** A count is the size of a file. None is lost, but calls that overlap may be given the same count. */
function tallyInFiles(parent: string): Tally {
  const folder = mkdtempSync(join(parent, 'tally-'));
  const get = (at = 0) => statSync(join(folder, `${at}`), { throwIfNoEntry: false })?.size ?? 0;
  return { add: (at = 0) => (appendFileSync(join(folder, `${at}`), '.'), get(at) - 1), get };
}

/**
 * Runs a suite once for each thread count, and once on a cluster of two workers. The suite gets the
 * runtime, and a function that makes a `Tally` of a given length for it.
 */
export function everywhere(counts, suite) {
  onThreads(counts, (runtime) => suite(runtime, tallyInMemory));
  describeCluster('on a cluster', () => {
    describe.runIf(natsServer)('of two workers', async () => {
      if (!natsServer) return;
      const cluster = new TestCluster();
      const runtime = await cluster.start();
      afterAll(() => cluster.stop());
      suite(runtime, () => tallyInFiles(cluster.folder));
    });
  });
}
