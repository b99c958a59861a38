import { cpSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Atomic, Farm, Filter, Pipe, StreamDC } from 'ossature';
import { expect } from 'vitest';
import { range, sleep, until } from '../runtimes.js';
import { describeCluster, eventually, onOwnCluster as it, root } from './harness.js';

const relay = new Filter(async function* (inputs) {
  let count = 0;
  for await (const x of inputs) yield count++ === x ? x : -1;
});

const unavailable = (message) => ({
  code: 'CLUSTER_UNAVAILABLE',
  message: expect.stringMatching(message),
});

// The longest waits come first.
describeCluster('workers, servers and callers that come and go', () => {
  it('runs an item once though it outlasts every timeout', async (cluster) => {
    const runtime = await cluster.start(1);
    const { note, read } = cluster.journal();
    const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 6000);
    // The second ticket waits in the queue for as long.
    const farm = new Farm(new Atomic((x) => (note(x), x === 1 ? block() : x)), { workers: 2 });
    const runs = [1, 2].map((x) => farm.run([x], { runtime }).toArray());
    expect(await Promise.all(runs)).toEqual([['timed-out'], [2]]);
    expect(read().sort()).toEqual(['1', '2']);
  });

  it('lists a caller in the status, and keeps nothing of it once it is killed', async (cluster) => {
    await cluster.start(1);
    const { streams, workers } = await cluster.observe();
    const before = await streams();
    const doomed = await cluster.startCaller(
      `const nap = new ossature.Atomic((x) => x.length === 0 ? new Promise(() => {}) : x.length, { name: 'nap' });
       const items = [new Uint8Array(9 << 20), ...Array(20).fill([])];
       for await (const x of new ossature.Farm(nap, { workers: 8 }).run(items, { runtime })) console.log('going');`,
      /going/,
    );
    const listing = new RegExp(`WORKER[^]* ready[^]*:${doomed.pid} .* nap`);
    await eventually(async () => expect(await cluster.status()).toMatch(listing));
    expect(await streams()).not.toEqual(before);
    doomed.kill('SIGKILL');
    await eventually(async () => expect(await streams()).toEqual(before));
    await eventually(() => expect(workers().map(({ runs }) => runs)).toEqual([[]]));
  });

  it('gives each result once, in order, after SIGKILL', async (cluster) => {
    const runtime = await cluster.start();
    const { note, read } = cluster.journal();
    const work = new Atomic((x) => {
      if (x === 1000 && read().length === 0) process.kill((note(x), process.pid), 'SIGKILL');
      return x;
    });
    const results = new Pipe(new Farm(work), work, work).run(range(3000), { runtime });
    expect(await results.toArray()).toEqual(range(3000));
    expect((await results.stats).threadDeaths).toBe(1);
  });

  for (const victim of ['the master', 'a thief']) {
    it(`solves a problem again after SIGKILL of ${victim}`, async (cluster) => {
      const runtime = await cluster.start();
      const { note, read } = cluster.journal();
      const sum = new StreamDC({
        isSimple: ([from, to]) => to - from === 1,
        async solve([from]) {
          note(process.pid);
          while (!read().includes('killed')) await sleep(20);
          return from;
        },
        divide: ([from, to]) => {
          if (to - from === 64) note(process.pid);
          return [
            [from, (from + to) / 2],
            [(from + to) / 2, to],
          ];
        },
        combine: ([a, b]) => a + b,
      });
      const results = sum.run([[0, 64]], { runtime });
      await until(() => new Set(read()).size === 2);
      const isMaster = ({ pid }) => `${pid}` === read()[0];
      const doomed = cluster.workers.find(
        (worker) => isMaster(worker) === (victim === 'the master'),
      );
      doomed.kill('SIGKILL');
      await doomed.exited;
      note('killed');
      expect(await results.toArray()).toEqual([2016]);
      expect((await results.stats).threadDeaths).toBe(1);
    });
  }

  it('waits for a first worker, gives work to one that joins, and runs nothing twice as one drains', async (cluster) => {
    await cluster.startServer();
    const runtime = await cluster.connect();
    const { note, read } = cluster.journal();
    const farm = new Farm(new Atomic((x) => sleep(4).then(() => (note(x), [x, process.pid]))));
    let [count, hasLeft] = [0, false];
    async function* items() {
      for (; !hasLeft; await sleep(2)) yield count++;
      yield count++;
    }
    const seen = [];
    const reading = (async () => {
      for await (const result of farm.run(items(), { runtime })) seen.push(result);
    })();
    while (cluster.workers.length < 2) {
      const { pid } = await cluster.startWorker();
      await until(() => seen.some(([, where]) => where === pid));
    }
    cluster.workers[0].kill('SIGTERM');
    expect(await cluster.workers[0].exited).toEqual([0, null]);
    hasLeft = true;
    await reading;
    expect([seen.map(([x]) => x), read().length]).toEqual([range(count), count]);
  });

  it("rides out a restart of the server, with a Filter's state and large items", async (cluster) => {
    const runtime = await cluster.start();
    const { pid } = cluster.server;
    const pad = new Atomic((x) => {
      if (x === 100) process.kill(pid, 'SIGKILL');
      return [x, new Uint8Array({ 90: 9 << 20, 95: 3 << 20, 100: 3 << 20 }[x] ?? 0)];
    });
    const pipe = new Pipe(new Farm(pad), new Farm(new Atomic(([x]) => x)), relay);
    const [seen] = await Promise.all([
      pipe.run(range(200), { runtime }).toArray(),
      cluster.server.exited.then(() => cluster.startServer()),
    ]);
    expect(seen).toEqual(range(200));
  });

  it('says so when the server has no JetStream, refuses the queue, goes away or is missing', async (cluster) => {
    await cluster.startServer([]);
    await expect(cluster.connect()).rejects.toMatchObject(
      unavailable(/no JetStream.*nats-server -js/),
    );
    await cluster.killServer();
    await cluster.start(1);
    const { jsm, streams } = await cluster.observe();
    const options = { waitMs: 1000, threads: 1 };
    const failure = async (stage, mishap) => {
      const runtime = await cluster.connect(options);
      const { note, read } = cluster.journal();
      async function* items() {
        yield 1;
        await until(() => read().length === 1);
        await mishap();
        for (;;) yield await sleep(20);
      }
      return stage(new Atomic(note))
        .run(items(), { runtime })
        .toArray()
        .catch((error) => error);
    };
    const [[name]] = await streams();
    const block = () => jsm.streams.update(name, { subjects: ['another'] });
    expect(await failure((stage) => new Farm(stage), block)).toMatchObject(
      unavailable(/refused the work queue/),
    );
    await jsm.streams.delete(name);
    expect(
      await failure(
        (stage) => stage,
        () => cluster.killServer(),
      ),
    ).toMatchObject(unavailable(/has been gone/));
    await expect(cluster.connect()).rejects.toMatchObject(
      unavailable(/Cannot connect.*127\.0\.0\.1/),
    );
  });

  it('says so when no worker has the secret, or the version', async (cluster) => {
    await cluster.startServer();
    const other = join(cluster.folder, 'other');
    cpSync(join(root, 'dist'), join(other, 'dist'), { recursive: true });
    symlinkSync(join(root, 'node_modules'), join(other, 'node_modules'));
    writeFileSync(join(other, 'package.json'), '{ "type": "module", "version": "0.0.0-other" }');
    await cluster.startWorker({ main: join(other, 'dist/cli/main.js') });
    const attempt = async (options) => {
      const runtime = await cluster.connect({ waitMs: 1, ...options });
      return new Atomic((x) => x).run([1], { runtime }).toArray();
    };
    await expect(attempt({ secret: 'another' })).rejects.toMatchObject({
      code: 'NO_WORKERS',
      message: expect.stringMatching(/same secret/),
    });
    await eventually(() =>
      expect(attempt()).rejects.toMatchObject({
        code: 'VERSION_MISMATCH',
        message: expect.stringContaining('0.0.0-other'),
      }),
    );
  });
});
