import { afterAll, afterEach, beforeEach, describe } from 'vitest';
import { current, onThreads } from '../runtimes.js';
import { describeCluster, natsServer, TestCluster } from './harness.js';

/** Runs a suite once for each thread count, and once on a cluster of two workers. */
export function everywhere(counts, suite) {
  onThreads(counts, suite);
  describeCluster('on a cluster', () => {
    describe.runIf(natsServer)('of two workers', async () => {
      if (!natsServer) return;
      const cluster = new TestCluster();
      const runtime = await cluster.start();
      afterAll(() => cluster.stop());
      beforeEach(({ skip }) => void (current.skip = skip));
      afterEach(() => void (current.skip = undefined));
      suite(runtime);
    });
  });
}
