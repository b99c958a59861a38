import { once } from 'node:events';
import { createConnection, createServer } from 'node:net';
import fc from 'fast-check';
import { Atomic, Farm, Pipe, Ring } from 'ossature';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { runCommand } from '../examples/command.js';
import { range, sleep, until } from '../runtimes.js';
import { describeCluster, eventually, SECRET, TestCluster } from './harness.js';

const MIB = 2 ** 20;

describeCluster('callers', () => {
  let cluster, runtime;
  beforeAll(async () => void (runtime = await (cluster = new TestCluster()).start()));
  afterAll(() => cluster.stop());

  /** Connects by way of a relay, which shows `watch` all that goes to the server, and its socket. */
  async function connectWatched(watch) {
    const relay = createServer((near) => {
      const far = createConnection(cluster.port, '127.0.0.1');
      near.on('data', (data) => (watch(data, far), far.write(data)));
      far
        .pipe(near)
        .on('error', () => {})
        .on('close', () => far.destroy());
      far.on('error', () => {});
    });
    await once(relay.listen(0, '127.0.0.1'), 'listening');
    cluster.runtimes.push({ close: () => relay.close() });
    return cluster.connect({ servers: `nats://127.0.0.1:${relay.address().port}` });
  }

  it('share the workers without crosstalk', async () => {
    const runs = range(3).map(async (k) => {
      const runtime = await cluster.connect();
      return new Farm(new Atomic((x) => x * k)).run(range(20_000), { runtime }).toArray();
    });
    expect(await Promise.all(runs)).toEqual(range(3).map((k) => range(20_000).map((x) => x * k)));
  });

  it('send items of any size whole, and leave nothing behind', async () => {
    const { streams, workers } = await cluster.observe();
    const table = new Float64Array(200_000).fill(2);
    const farm = new Farm(new Atomic((x) => [x, table[199_999]]));
    const comeBack = async (sizes) => {
      const items = sizes.map((size) => Buffer.alloc(size, 'ossature!!!'));
      const results = await farm.run(items, { runtime }).toArray();
      const checks = results.map(([back, n], i) => [
        Buffer.isBuffer(back),
        back.equals(items[i]),
        n,
      ]);
      expect(checks).toEqual(items.map(() => [true, true, 2]));
    };
    // Around the sizes at which a message takes one more piece.
    const size = fc
      .tuple(fc.integer({ min: 1, max: 5 }), fc.nat(3000))
      .map(([n, less]) => n * MIB - less);
    await fc.assert(fc.asyncProperty(fc.array(size, { minLength: 1, maxLength: 2 }), comeBack), {
      seed: 7,
      numRuns: 4,
    });
    await comeBack([10 * MIB]);
    await eventually(async () => expect(await streams()).toEqual([[expect.any(String), 0]]));
    await eventually(() => expect(workers().map(({ runs }) => runs)).toEqual([[], []]));
  });

  it('have their ring nodes exchange values that are larger than a message', async () => {
    const ring = new Ring(async (part, node) => {
      const value = new Uint8Array(3 * MIB).fill(part);
      const { left, right } = await node.exchange({ left: value, right: value });
      return [left.length, left.at(-1), right.at(-1)];
    });
    expect(await ring.run([[1, 2]], { runtime }).toArray()).toEqual([
      [
        [3 * MIB, 2, 2],
        [3 * MIB, 1, 1],
      ],
    ]);
  });

  it('send a few MiB at most that have not been acknowledged', async () => {
    let [sent, answers] = [0, undefined];
    const watched = await connectWatched((data, far) => {
      if ((sent += data.length) > MIB / 2 && !answers) (answers = far).pause();
    });
    const done = new Atomic((x) => x.length)
      .run([new Uint8Array(7 * MIB)], { runtime: watched })
      .toArray();
    await until(() => sent > 3 * MIB);
    await sleep(100);
    expect(sent).toBeLessThan(6 * MIB);
    answers.resume();
    expect(await done).toEqual([7 * MIB]);
  });

  it('exit by themselves', async () => {
    const text =
      'console.log(await new ossature.Atomic((x) => -x).run([7], { runtime }).toArray());';
    expect(await (await cluster.startCaller(text, /-7/)).exited).toEqual([0, null]);
  });

  it("are told of an item that keeps killing a worker's thread, which is replaced", async () => {
    const crash = () =>
      setTimeout(() => {
        throw new RangeError('out of turn');
      });
    const farm = new Farm(new Atomic((x) => (x === 70 ? new Promise(crash) : x)));
    await expect(farm.run(range(100), { runtime }).toArray()).rejects.toMatchObject({
      code: 'THREAD_DIED',
      index: 70,
      message: expect.stringContaining('out of turn'),
    });
    expect(await farm.run([1, 2], { runtime }).toArray()).toEqual([1, 2]);
  });

  it('are refused shared memory by name', async () => {
    const cells = new Int32Array(new SharedArrayBuffer(4));
    const done = new Atomic(function peek() {
      return cells[0];
    })
      .run([1], { runtime })
      .toArray();
    await expect(done).rejects.toThrow(/`peek -> cells` is shared memory/);
    await expect(new Atomic((x) => x).run([cells], { runtime }).toArray()).rejects.toMatchObject({
      code: 'NOT_SERIALIZABLE',
    });
    const sharing = new Farm(new Atomic(() => new SharedArrayBuffer(4)));
    await expect(sharing.run([1], { runtime }).toArray()).rejects.toMatchObject({
      code: 'NOT_SERIALIZABLE',
    });
  });

  it('may be the examples, with --servers', async () => {
    const command = [
      'build/examples/main.js',
      'mergesort',
      '-',
      '--servers',
      cluster.servers,
      '--json',
    ];
    const exit = await runCommand([process.execPath, ...command], {
      env: { OSSATURE_SECRET: SECRET },
      input: '3\n1\n2\n',
    });
    expect(JSON.parse(exit.stdout), exit.stderr).toMatchObject({ sorted: [1, 2, 3] });
    const unheard = await runCommand([process.execPath, ...command], {
      env: { OSSATURE_SECRET: '', OSSATURE_SECRET_FILE: '' },
      input: '1\n',
    });
    expect(unheard.stderr).toMatch(/needs a secret/);
  });

  it('have no job run that was changed on its way', async () => {
    const { note, read } = cluster.journal();
    let changes = 0;
    const watched = await connectWatched((data) => {
      const at = data.indexOf('genuine');
      if (at >= 0 && changes++ < 2) data.write('changed', at);
    });
    await new Atomic(note).run(['genuine'], { runtime: watched }).toArray();
    expect([read(), changes > 2]).toEqual([['genuine'], true]);
  });

  it('have no job run that is unsigned, altered or replayed', async () => {
    const { note, read } = cluster.journal();
    const { connection } = await cluster.observe();
    const recorded = [];
    const tap = connection.subscribe('ossature.>', {
      callback: (_, { subject, data }) => recorded.push([subject, Buffer.from(data)]),
    });
    await connection.flush();
    const forms = {
      replayed: (data) => data,
      unsigned: (data) => data.subarray(32),
      altered: (data) =>
        Buffer.from(data.toString('latin1').replaceAll('genuine', 'changed'), 'latin1'),
    };
    const sendAgain = async (messages) => {
      for (const form of Object.values(forms))
        for (const [subject, data] of messages) connection.publish(subject, form(data));
      await connection.flush();
    };
    const stage = new Atomic((x) => (note(x), x));
    async function* items() {
      yield 'genuine 1';
      await until(() => read().length === 2);
      await connection.flush();
      tap.unsubscribe();
      await sendAgain(recorded);
      yield 'genuine 2';
    }
    const pipe = new Pipe(new Farm(stage), stage);
    expect(await pipe.run(items(), { runtime }).toArray()).toEqual(['genuine 1', 'genuine 2']);
    expect(recorded.filter(([, data]) => data.includes('genuine 1')).length).toBeGreaterThanOrEqual(
      2,
    );

    // Now to the worker that has ended the run, and to one that never saw it.
    await cluster.startWorker();
    await sendAgain(recorded);
    await pipe.run(['last'], { runtime }).toArray();
    await sleep(300);
    expect(read()).toEqual(['genuine 1', 'genuine 1', 'genuine 2', 'genuine 2', 'last', 'last']);
  });
});
