import { Atomic, DistributedArray } from 'ossature';
import { expect } from 'vitest';
import { describeCluster, onOwnCluster } from './harness.js';

const threadId = () => process.getBuiltinModule('node:worker_threads').threadId;

describeCluster('a data-parallel call in a stage', () => {
  onOwnCluster("uses its worker's idle threads, up to the stage's `threads`", async (cluster) => {
    await cluster.startServer();
    await cluster.startWorker({ threads: 2 });
    const runtime = await cluster.connect({ threads: 2 });
    async function threadsUsed(calls) {
      const ids = new Set();
      while (ids.size < 2 && calls-- > 0)
        for (const id of await DistributedArray.create(2 ** 16, threadId).gather()) ids.add(id);
      return ids.size;
    }
    const run = (calls, threads) => new Atomic(threadsUsed, { threads }).run([calls], { runtime });
    expect([await run(2000).toArray(), await run(5, 1).toArray()]).toEqual([[2], [1]]);
  });
});
