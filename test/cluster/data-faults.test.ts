import { hostname } from 'node:os';
import { DistributedArray, DistributedSparseMatrix } from 'ossature';
import { expect, it as test, vi } from 'vitest';
import { runCommand } from '../examples/command.js';
import { range } from '../runtimes.js';
import { failureOf, listOf } from '../skeletons/data/model.js';
import { cli, describeCluster, root, SECRET, TestCluster } from './harness.js';

// These tests mostly wait for timeouts, each on a cluster of its own, so they run together.
const it = (name, body) =>
  test.concurrent(name, async ({ onTestFinished }) => {
    const cluster = new TestCluster();
    onTestFinished(() => cluster.stop());
    await body(cluster);
  });

const env = { OSSATURE_SECRET: SECRET };
const MIB = 2 ** 20;
const pidsOf = (array) => listOf(array.map(() => process.pid));

/** Waits until the workers hold that many MiB of partitions between them, to the nearest. */
function holding(cluster, mib) {
  const command = [process.execPath, cli, 'status', '--servers', cluster.servers, '--json'];
  const check = async () => {
    const { workers } = JSON.parse((await runCommand(command, { env })).stdout);
    const bytes = workers.reduce((sum, worker) => sum + worker.partitionBytes, 0);
    expect([workers.length, Math.round(bytes / MIB)]).toEqual([cluster.workers.length, mib]);
  };
  return vi.waitFor(check, { timeout: 40_000, interval: 500 });
}

function startCaller(cluster, text) {
  const program = `import { DistributedArray } from 'ossature'; import { connectCluster } from 'ossature/cluster';
    const runtime = await connectCluster({ servers: '${cluster.servers}' });
    const make = (mib) => DistributedArray.create(mib * ${MIB / 8}, 1, { runtime }).done();
    ${text}; console.log('made');`;
  const args = ['--expose-gc', '--input-type=module', '-e', program];
  const options = { cwd: root, env: { ...process.env, ...env } };
  return cluster.spawn(process.execPath, args, options, /made/);
}

describeCluster('partitions on workers that come and go', () => {
  for (const [how, signal] of [
    ['stopped answering', 'SIGKILL'],
    ['left', 'SIGTERM'],
  ]) {
    it(`are lost with a worker that has ${how}, and no others are`, async (cluster) => {
      await cluster.startServer();
      await Promise.all([1, 2].map(() => cluster.startWorker({ flags: ['--drain', '1'] })));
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

    const runtime = await cluster.connect({ waitMs: 50_000 });
    const array = DistributedArray.from(range(8), { runtime, partitions: 4 });
    const [pids, first] = await Promise.all([pidsOf(array), cluster.startWorker()]);
    expect(new Set(pids)).toEqual(new Set([first.pid]));
    await cluster.startWorker();
    await vi.waitFor(async () => expect(new Set(await pidsOf(array)).size).toBe(2), 30_000);
    expect(await listOf(array)).toEqual(range(8));
  });

  it('outlast a restart of the server in the middle of their exchanges', async (cluster) => {
    await cluster.start();
    const runtime = await cluster.connect({ threads: 2, waitMs: 50_000 });
    const [size, rounds] = [1000, 60];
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
});

describeCluster("the workers' memory", () => {
  it('is freed by dispose and by close', async (cluster) => {
    const runtime = await cluster.start();
    const make = (mib) => DistributedArray.create((mib * MIB) / 8, 1, { runtime });
    const [small, large] = [make(2), make(4)];
    for (let round = 0; round < 3; round++) small.mapStencilInPlace((at) => at(1));
    await large.done();
    await holding(cluster, 6);
    large.dispose();
    await holding(cluster, 2);
    await runtime.close();
    await holding(cluster, 0);
    expect(await failureOf(() => small.gather())).toMatchObject({ code: 'RUNTIME_CLOSED' });
  });

  it('is freed by garbage collection, and when the caller is killed', async (cluster) => {
    await cluster.start(1);
    const caller = await startCaller(
      cluster,
      'await make(4); globalThis.kept = await make(2); setInterval(gc, 300)',
    );
    await holding(cluster, 2);
    caller.kill('SIGKILL');
    await holding(cluster, 0);
  });

  it('is freed after a program that exits by itself, with a structure left', async (cluster) => {
    await cluster.start(1);
    // The pause is longer than a connection with no run is kept.
    const caller = await startCaller(
      cluster,
      `globalThis.kept = await make(2);
       await new Promise((done) => setTimeout(done, 2000));
       console.log(await kept.reduce('plus'))`,
    );
    expect([await caller.exited, caller.output]).toEqual([[0, null], `${MIB / 4}\nmade\n`]);
    await holding(cluster, 0);
  });
});
