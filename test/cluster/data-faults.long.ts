import { hostname } from 'node:os';
import { DistributedArray, DistributedSparseMatrix } from 'ossature';
import { expect } from 'vitest';
import { range } from '../runtimes.js';
import { failureOf, listOf } from '../data/model.js';
import { describeCluster, eventually, onOwnCluster as it } from './harness.js';

const MIB = 2 ** 20;
const pidsOf = (array) => listOf(array.map(() => process.pid));

/** Gives a function that waits until the workers hold that many MiB between them, to the nearest. */
async function watchMemory(cluster) {
  const { workers } = await cluster.observe();
  return (mib) =>
    eventually(() => {
      const bytes = workers().reduce((sum, worker) => sum + worker.partitionBytes, 0);
      expect([workers().length, Math.round(bytes / MIB)]).toEqual([cluster.workers.length, mib]);
    });
}

function startCaller(cluster, text) {
  const make = `(mib) => ossature.DistributedArray.create(mib * ${MIB / 8}, 1, { runtime }).done()`;
  return cluster.startCaller(`const make = ${make}; ${text}; console.log('made');`, /made/);
}

describeCluster('partitions', () => {
  for (const [how, signal] of [
    ['stopped answering', 'SIGKILL'],
    ['left', 'SIGTERM'],
  ]) {
    it(`are lost with a worker that has ${how}, and no others are`, async (cluster) => {
      await cluster.startServer();
      await Promise.all([1, 2].map(() => cluster.startWorker({ flags: ['--drain', '0'] })));
      const runtime = await cluster.connect({ threads: 2 });
      const [busy, idle] = [1, 2].map(() => DistributedArray.from(range(8), { runtime }));
      const single = DistributedArray.from(range(8), { runtime, partitions: 1 });
      const sparse = DistributedSparseMatrix.create(8, 8, (i, j) => i + j, { runtime, block: 2 });
      await Promise.all([sparse.multiply(range(8)), ...[busy, idle].map(pidsOf)]);
      const [safe] = await pidsOf(single);
      const victim = cluster.workers.find(({ pid }) => pid !== safe);

      // The worker is told to end in the middle of a task that it never finishes.
      const { pid } = victim;
      busy.mapInPlace((x) => {
        if (process.pid !== pid) return x;
        process.kill(pid, signal);
        return Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0).length;
      });
      const lost = {
        code: 'PARTITION_LOST',
        message: expect.stringContaining(`${hostname()}, process ${pid}, ${how}`),
      };
      expect(await failureOf(() => busy.done())).toMatchObject(lost);
      expect(await failureOf(() => idle.gather())).toMatchObject(lost);
      expect(await failureOf(() => idle.at(7))).toMatchObject(lost);
      expect(await failureOf(() => sparse.multiply(range(8)))).toMatchObject(lost);
      expect(await failureOf(() => idle.permute((i) => 7 - i).done())).toMatchObject(lost);
      expect(await listOf(single.mapInPlace((x) => -x - 1))).toEqual(range(8).map((x) => -x - 1));
      const fresh = DistributedArray.create(8, (i) => i, { runtime }).permute((i) => 7 - i);
      expect(await listOf(fresh)).toEqual(range(8).reverse());
    });
  }

  it('wait for a first worker, and move to one that joins', async (cluster) => {
    await cluster.startServer();
    const impatient = await cluster.connect({ waitMs: 1 });
    const error = await failureOf(() =>
      DistributedArray.create(4, 1, { runtime: impatient }).done(),
    );
    expect(error.code).toBe('NO_WORKERS');

    const runtime = await cluster.connect();
    const array = DistributedArray.from(range(8), { runtime, partitions: 4 });
    const [pids, first] = await Promise.all([pidsOf(array), cluster.startWorker()]);
    expect(new Set(pids)).toEqual(new Set([first.pid]));
    await cluster.startWorker();
    await eventually(async () => expect(new Set(await pidsOf(array)).size).toBe(2));
    expect(await listOf(array)).toEqual(range(8));
  });

  it('outlast a restart of the server in the middle of their exchanges', async (cluster) => {
    const runtime = await cluster.start();
    const [size, rounds] = [1000, 12];
    const array = await DistributedArray.create(size, (i) => i, { runtime, fuse: false }).done();
    for (let round = 0; round < rounds; round++) {
      const { pid } = cluster.server;
      if (round === rounds / 2)
        array.mapIndexInPlace((i, x) => (i === 0 && process.kill(pid, 'SIGKILL'), x));
      array.permute((i) => (i + 7) % size).mapInPlace((x) => x + 1);
    }
    const restarted = cluster.server.exited.then(() => cluster.startServer());
    const [found] = await Promise.all([listOf(array), restarted]);
    expect(found).toEqual(range(size).map((i) => ((i + size - 7 * rounds) % size) + rounds));
  });

  it('can be read by a caller that blocks from its first call on, and then exits', async (cluster) => {
    await cluster.start(1);
    // Its ordinary thread is busy too, and the event loop never runs before the reply.
    const caller = await cluster.startCaller(
      `const busy = new ossature.Runtime({ threads: 1 });
       new ossature.Atomic(() => { for (;;); }).run([0], { runtime: busy }).toArray().catch(() => {});
       const array = ossature.DistributedArray.create(4, (i) => i * i, { runtime, distribution: 'copy' });
       console.log(array.get(3));
       await busy.close();`,
      /9/,
    );
    expect([await caller.exited, caller.output]).toEqual([[0, null], '9\n']);
  });

  it('are freed by dispose and by close', async (cluster) => {
    const runtime = await cluster.start(1);
    const holding = await watchMemory(cluster);
    const make = (mib) => DistributedArray.create((mib * MIB) / 8, 1, { runtime });
    const [small, large] = [make(2), make(4)];
    for (let round = 0; round < 3; round++) small.mapStencilInPlace((at) => at(1));
    await large.done();
    await holding(6);
    await eventually(async () =>
      expect(
        JSON.parse(await cluster.status('--json')).workers[0].partitionBytes,
      ).toBeGreaterThanOrEqual(6 * MIB),
    );
    large.dispose();
    await holding(2);
    await runtime.close();
    await holding(0);
    expect(await failureOf(() => small.gather())).toMatchObject({ code: 'RUNTIME_CLOSED' });
  });

  it('are freed by garbage collection, and when the caller is killed', async (cluster) => {
    await cluster.start(1);
    const holding = await watchMemory(cluster);
    const caller = await startCaller(
      cluster,
      'await make(4); globalThis.kept = await make(2); setInterval(gc, 300)',
    );
    await holding(2);
    caller.kill('SIGKILL');
    await holding(0);
  });

  it('are freed after a program that exits by itself, with a structure left', async (cluster) => {
    await cluster.start(1);
    const holding = await watchMemory(cluster);
    // The pause is longer than a connection with no run is kept.
    const caller = await startCaller(
      cluster,
      `globalThis.kept = await make(2);
       await new Promise((done) => setTimeout(done, 2000));
       console.log(await kept.reduce('plus'))`,
    );
    expect([await caller.exited, caller.output]).toEqual([[0, null], `${MIB / 4}\nmade\n`]);
    await holding(0);
  });
});
