import { once } from 'node:events';
import {
  appendFileSync,
  cpSync,
  mkdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createConnection, createServer } from 'node:net';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { Atomic, Farm, Filter, fromModule, Pipe, StreamDC } from 'ossature';
import { connectCluster } from 'ossature/cluster';
import { describe, expect, it as test, vi } from 'vitest';
import { runCommand } from '../examples/command.js';
import { range, sleep, spin, until } from '../runtimes.js';
import { cli, describeCluster, root, SECRET, TestCluster } from './harness.js';

// These tests mostly wait for timeouts, each on a cluster of its own, so they run together.
const it = (name, body) =>
  test.concurrent(name, async ({ onTestFinished }) => {
    const cluster = new TestCluster();
    onTestFinished(() => cluster.stop());
    await body(cluster);
  });

const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 300 });

/** A file to which stages add a line for each call, wherever they run. */
function journal(cluster) {
  const path = join(cluster.folder, 'journal');
  writeFileSync(path, '');
  return {
    note: (line) => appendFileSync(path, `${line}\n`),
    read: () => readFileSync(path, 'utf8').split('\n').slice(0, -1),
  };
}

async function observe(cluster) {
  const connection = await connect({ servers: cluster.servers });
  cluster.runtimes.push(connection);
  return connection;
}

async function contents(connection) {
  const streams = await (await jetstreamManager(connection)).streams.list().next();
  return streams.map(({ config, state }) => [config.name, state.messages]);
}

async function status(cluster, ...flags) {
  const command = [process.execPath, cli, 'status', '--servers', cluster.servers, ...flags];
  return (await runCommand(command, { env: { OSSATURE_SECRET: SECRET } })).stdout;
}

const relay = new Filter(async function* (inputs) {
  let count = 0;
  for await (const x of inputs) yield count++ === x ? x : -1;
});

describeCluster('workers that come and go', () => {
  it('gives work to a worker that joins during a run', async (cluster) => {
    const runtime = await cluster.start(1);
    const pids = new Set();
    let joining;
    for await (const pid of new Farm(new Atomic(() => (spin(0.2), process.pid))).run(() => 1, {
      runtime,
    })) {
      joining ??= cluster.startWorker();
      if (pids.add(pid).size === 2) break;
    }
    await joining;
    expect(pids).toEqual(new Set(cluster.workers.map(({ pid }) => pid)));
  });

  it('waits for the first worker', async (cluster) => {
    await cluster.startServer();
    const runtime = await cluster.connect({ waitMs: 50_000 });
    const done = new Pipe(new Farm(new Atomic((x) => x)), relay)
      .run(range(100), { runtime })
      .toArray();
    await cluster.startWorker();
    expect(await done).toEqual(range(100));
  });

  it('drains on SIGTERM, so that no item runs twice', async (cluster) => {
    const runtime = await cluster.start();
    const { note, read } = journal(cluster);
    const results = [];
    const farm = new Farm(new Atomic((x) => sleep(4).then(() => (note(x), x))));
    for await (const x of farm.run(range(400), { runtime })) {
      if (results.push(x) === 50) cluster.workers[0].kill('SIGTERM');
    }
    expect([results, read().length]).toEqual([range(400), 400]);
    expect(await cluster.workers[0].exited).toEqual([0, null]);
  });

  it('gives each result once, in order, after SIGKILL', async (cluster) => {
    const runtime = await cluster.start();
    const work = new Atomic((x) => (spin(0.05), x));
    const results = new Pipe(new Farm(work), work, work).run(range(6000), { runtime });
    const seen = [];
    for await (const x of results) if (seen.push(x) === 1000) cluster.workers[0].kill('SIGKILL');
    expect(seen).toEqual(range(6000));
  });

  for (const victim of ['the master', 'a thief']) {
    it(`solves a problem again after SIGKILL of ${victim}`, async (cluster) => {
      const runtime = await cluster.start();
      const { note, read } = journal(cluster);
      const sum = new StreamDC({
        isSimple: ([from, to]) => to - from === 1,
        solve: ([from]) => sleep(8).then(() => (note(process.pid), from)),
        divide: ([from, to]) => {
          if (to - from === 256) note(process.pid);
          return [
            [from, (from + to) / 2],
            [(from + to) / 2, to],
          ];
        },
        combine: ([a, b]) => a + b,
      });
      const results = sum.run([[0, 256]], { runtime });
      await until(() => new Set(read()).size === 2);
      const isMaster = ({ pid }) => `${pid}` === read()[0];
      cluster.workers
        .find((worker) => isMaster(worker) === (victim === 'the master'))
        .kill('SIGKILL');
      expect(await results.toArray()).toEqual([32_640]);
      expect((await results.stats).threadDeaths).toBe(1);
    });
  }

  it('runs an item once though it outlasts every timeout', async (cluster) => {
    const runtime = await cluster.start();
    const { note, read } = journal(cluster);
    const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 6000);
    const farm = new Farm(new Atomic((x) => (note(x), block())));
    expect(await farm.run([1], { runtime }).toArray()).toEqual(['timed-out']);
    expect(read()).toEqual(['1']);
  });

  it("replaces a worker's thread, and names an item that keeps killing it", async (cluster) => {
    const runtime = await cluster.start();
    const farm = new Farm(new Atomic((x) => (x === 70 ? process.exit(1) : x)));
    await expect(farm.run(range(100), { runtime }).toArray()).rejects.toMatchObject({
      code: 'THREAD_DIED',
      index: 70,
    });
    expect(await farm.run([1, 2], { runtime }).toArray()).toEqual([1, 2]);
  });
});

describeCluster('the server', () => {
  it("rides out a restart, with a Filter's state and large items", async (cluster) => {
    const runtime = await cluster.start();
    const pad = new Atomic((x) =>
      sleep(1).then(() => [x, new Uint8Array(x % 100 === 0 ? 3 << 20 : 0)]),
    );
    const pipe = new Pipe(new Farm(pad), new Farm(new Atomic(([x]) => x)), relay);
    const seen = [];
    let restart;
    for await (const x of pipe.run(range(600), { runtime })) {
      if (seen.push(x) !== 190) continue;
      cluster.server.kill('SIGKILL');
      restart = cluster.server.exited.then(() => sleep(500)).then(() => cluster.startServer());
    }
    await restart;
    expect(seen).toEqual(range(600));
  });

  it('says so when it is missing, has no JetStream, or goes away', async (cluster) => {
    const unavailable = (message) => ({
      code: 'CLUSTER_UNAVAILABLE',
      message: expect.stringMatching(message),
    });
    const killServer = () => (cluster.server.kill('SIGKILL'), cluster.server.exited);
    await cluster.startServer([]);
    await expect(cluster.connect()).rejects.toMatchObject(
      unavailable(/no JetStream.*nats-server -js/),
    );
    await killServer();
    await expect(cluster.connect()).rejects.toMatchObject(
      unavailable(/Cannot connect.*127\.0\.0\.1/),
    );
    await cluster.start(1);
    const runtime = await cluster.connect({ waitMs: 1000, threads: 1 });
    const endless = async () => {
      let killing;
      for await (const x of new Farm(new Atomic((x) => x)).run(() => 1, { runtime }))
        killing ??= x && killServer();
    };
    await expect(endless()).rejects.toMatchObject(unavailable(/has been gone/));
  });

  it('says so when no worker has the secret, or the version', async (cluster) => {
    await cluster.startServer();
    await cluster.startWorker({ env: { OSSATURE_SECRET: 'another' } });
    const attempt = async () =>
      new Atomic((x) => x).run([1], { runtime: await cluster.connect({ waitMs: 1500 }) }).toArray();
    await expect(attempt()).rejects.toMatchObject({
      code: 'NO_WORKERS',
      message: expect.stringMatching(/same secret/),
    });

    const other = join(cluster.folder, 'other');
    cpSync(join(root, 'dist'), join(other, 'dist'), { recursive: true });
    symlinkSync(join(root, 'node_modules'), join(other, 'node_modules'));
    writeFileSync(join(other, 'package.json'), '{ "type": "module", "version": "0.0.0-other" }');
    await cluster.startWorker({ main: join(other, 'dist/cli/main.js') });
    await expect(attempt()).rejects.toMatchObject({
      code: 'VERSION_MISMATCH',
      message: expect.stringContaining('0.0.0-other'),
    });
  });

  it('is given a token, and TLS', async (cluster) => {
    const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(cluster.folder, name));
    const subject = [
      '-subj',
      '/CN=localhost',
      '-addext',
      'subjectAltName=IP:127.0.0.1,DNS:localhost',
    ];
    const kind = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes'];
    await runCommand([
      'openssl',
      'req',
      '-x509',
      ...kind,
      ...subject,
      '-keyout',
      key,
      '-out',
      cert,
    ]);
    await cluster.startServer([
      '-js',
      '--auth',
      'sesame',
      '--tls',
      '--tlscert',
      cert,
      '--tlskey',
      key,
    ]);
    const worker = await cluster.startWorker({
      env: { NATS_TOKEN: 'sesame' },
      flags: ['--tls-ca', cert],
    });
    const tls = { caFile: cert };
    await expect(cluster.connect({ tls })).rejects.toThrow(/Check the user, token/);
    await expect(cluster.connect({ token: 'sesame' })).rejects.toThrow(/certificate/);
    for (const access of [
      { token: 'sesame' },
      { servers: `nats://sesame@127.0.0.1:${cluster.port}` },
    ]) {
      const runtime = await cluster.connect({ tls, ...access });
      const logged = new Atomic(() =>
        console.log(process.env.OSSATURE_SECRET, process.env.NATS_TOKEN),
      );
      await logged.run([1], { runtime }).toArray();
    }
    await until(() => worker.output.includes('undefined undefined'));
    expect(worker.output).not.toMatch(/sesame|secret for/);
  });
});

describeCluster('callers', () => {
  it('share the workers without crosstalk', async (cluster) => {
    await cluster.start();
    const runs = range(3).map(async (k) => {
      const runtime = await cluster.connect();
      return new Farm(new Atomic((x) => x * k)).run(range(20_000), { runtime }).toArray();
    });
    expect(await Promise.all(runs)).toEqual(range(3).map((k) => range(20_000).map((x) => x * k)));
  });

  it('send large items whole, and leave nothing behind', async (cluster) => {
    const runtime = await cluster.start();
    const connection = await observe(cluster);
    const before = await contents(connection);
    const item = Buffer.alloc(9 << 20, 'ossature!');
    const table = new Float64Array(400_000).fill(2);
    const [[back, n]] = await new Farm(new Atomic((x) => [x, table[399_999]]))
      .run([item], { runtime })
      .toArray();
    expect([Buffer.isBuffer(back), back.equals(item), n]).toEqual([true, true, 2]);
    await eventually(async () => expect(await contents(connection)).toEqual(before));
    expect(JSON.parse(await status(cluster, '--json')).runs).toEqual([]);
  });

  it('exit by themselves, show in the status, and leave nothing when killed', async (cluster) => {
    await cluster.start();
    const connection = await observe(cluster);
    const before = await contents(connection);
    const start = (text, ready) => {
      const program = `import { Atomic, Farm } from 'ossature'; import { connectCluster } from 'ossature/cluster';
        const runtime = await connectCluster({ servers: '${cluster.servers}' }); ${text}`;
      const options = { cwd: root, env: { ...process.env, OSSATURE_SECRET: SECRET } };
      return cluster.spawn(
        process.execPath,
        ['--input-type=module', '-e', program],
        options,
        ready,
      );
    };
    const brief = await start(
      'console.log(await new Atomic((x) => -x).run([7], { runtime }).toArray());',
      /-7/,
    );
    expect(await brief.exited).toEqual([0, null]);

    const doomed = await start(
      `const farm = new Farm(new Atomic((x) => new Promise((done) => setTimeout(done, 20, x)), { name: 'nap' }), { workers: 8 });
       for await (const x of farm.run(() => new Uint8Array(2 << 20), { runtime })) console.log('going');`,
      /going/,
    );
    expect(await status(cluster)).toMatch(new RegExp(`WORKER[^]* ready[^]*:${doomed.pid} .* nap`));
    doomed.kill('SIGKILL');
    await eventually(async () => expect(await contents(connection)).toEqual(before));
    await eventually(async () =>
      expect(JSON.parse(await status(cluster, '--json')).runs).toEqual([]),
    );
  });

  it("have their modules looked for from the worker's directory", async (cluster) => {
    await cluster.startServer();
    const cwd = join(cluster.folder, 'elsewhere');
    mkdirSync(join(cwd, 'test/fixtures'), { recursive: true });
    writeFileSync(
      join(cwd, 'test/fixtures/counter.js'),
      "export const same = () => 'the copy there';",
    );
    writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
    await cluster.startWorker({ cwd });
    const runtime = await cluster.connect();
    const run = (fn) => new Atomic(fn).run([1], { runtime }).toArray();
    const { same } = fromModule(new URL('../fixtures/counter.js', import.meta.url));
    expect(await run(same)).toEqual(['the copy there']);
    await expect(run(fromModule('acorn').parse)).rejects.toMatchObject({
      code: 'MODULE_FAILED',
      message: expect.stringMatching(new RegExp(`acorn[^]*worker on ${hostname()}`)),
    });
  });

  it('are refused shared memory by name', async (cluster) => {
    const runtime = await cluster.start(1);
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
  });
});

describeCluster('the examples', () => {
  it('take --servers', async (cluster) => {
    await cluster.start(1);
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
    expect(JSON.parse(exit.stdout), exit.stderr).toMatchObject({ sorted: [1, 2, 3], threads: 1 });
  });

  test('starts a cluster, sorts and searches on it, and exits', async () => {
    const exit = await runCommand([
      process.execPath,
      'build/examples/main.js',
      'cluster',
      '--json',
    ]);
    expect(exit.status, exit.stderr).toBe(0);
    expect(JSON.parse(exit.stdout)).toMatchObject({
      mergesort: { arrays: 5 },
      tsp: { optimal: true },
    });
  });
});

describeCluster('the trust boundary', () => {
  it('runs no job that is unsigned, altered or replayed', async (cluster) => {
    const runtime = await cluster.start(1);
    const { note, read } = journal(cluster);
    const connection = await observe(cluster);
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

  it('runs no job that was changed on its way', async (cluster) => {
    await cluster.start(1);
    const { note, read } = journal(cluster);
    let changes = 0;
    // A relay between the caller and the server, which changes the first two messages that hold the item.
    const proxy = createServer((near) => {
      const far = createConnection(cluster.port, '127.0.0.1');
      near.on('data', (data) => {
        const at = data.indexOf('genuine');
        if (at >= 0 && changes++ < 2) data.write('changed', at);
        far.write(data);
      });
      far
        .pipe(near)
        .on('error', () => {})
        .on('close', () => far.destroy());
      far.on('error', () => {});
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    cluster.runtimes.push({ close: () => proxy.close() });
    const runtime = await cluster.connect({ servers: `nats://127.0.0.1:${proxy.address().port}` });
    await new Atomic(note).run(['genuine'], { runtime }).toArray();
    expect([read(), changes > 2]).toEqual([['genuine'], true]);
  });

  it('takes the secret from a file, however it was saved', async (cluster) => {
    await cluster.start(1);
    const file = join(cluster.folder, 'secret');
    const text = `\uFEFF${SECRET}\r\n`;
    for (const bytes of [
      Buffer.from(text),
      Buffer.from(text, 'utf16le'),
      Buffer.from(text, 'utf16le').swap16(),
    ]) {
      writeFileSync(file, bytes);
      const command = [
        process.execPath,
        cli,
        'status',
        '--json',
        '--servers',
        cluster.servers,
        '--secret-file',
        file,
      ];
      await eventually(async () =>
        expect(JSON.parse((await runCommand(command)).stdout).workers).toHaveLength(1),
      );
    }
  });
});

describe('without a secret', () => {
  test('a worker does not start, and a caller does not connect', async () => {
    const env = { OSSATURE_SECRET: '', OSSATURE_SECRET_FILE: '' };
    const exit = await runCommand(
      [process.execPath, cli, 'worker', '--servers', 'nats://127.0.0.1:1'],
      { env },
    );
    expect([exit.status === 0, exit.stderr]).toEqual([
      false,
      expect.stringContaining('OSSATURE_SECRET'),
    ]);
    await expect(connectCluster({ servers: 'nats://127.0.0.1:1', secret: ' ' })).rejects.toThrow(
      /needs a secret/,
    );
  });
});
