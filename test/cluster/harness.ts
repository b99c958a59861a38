import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { connectCluster } from 'ossature/cluster';
import { describe, test, vi } from 'vitest';
import { runCommand } from '../examples/command.js';
import { describeNeeding } from '../needs.js';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const cli = join(root, 'dist/cli/main.js');
export const SECRET = 'a secret for tests';

// Debian installs it in /usr/sbin, which only root has on the path.
export const natsServer = ['nats-server', '/usr/sbin/nats-server'].find(
  (command) => !spawnSync(command, ['--version']).error,
);

export function describeCluster(name, suite) {
  describeNeeding('cluster', natsServer !== undefined, () => void describe(name, suite));
}

export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 100 });

/** A test with a cluster of its own. Such tests mostly wait for timeouts, so they run together. */
export function onOwnCluster(name, body) {
  test.concurrent(name, async ({ onTestFinished }) => {
    const cluster = new TestCluster();
    onTestFinished(() => cluster.stop());
    await body(cluster);
  });
}

// A suite that is filtered out or interrupted gets no `afterAll`.
const running = new Set();
const killAll = () => running.forEach((cluster) => cluster.kill());
process.once('exit', killAll);
for (const signal of ['SIGTERM', 'SIGINT'])
  process.once(signal, () => (killAll(), process.kill(process.pid, signal)));

/** A server, workers and callers on loopback, all of which `stop` ends. */
export class TestCluster {
  port = -1;
  server;
  workers = [];
  runtimes = [];
  folder = mkdtempSync(join(tmpdir(), 'ossature-cluster-'));
  #children = [];
  #journals = 0;

  constructor() {
    running.add(this);
  }

  get servers() {
    return `nats://127.0.0.1:${this.port}`;
  }

  /** Starts a process, and resolves once its output matches `ready`. */
  spawn(command, args, options, ready) {
    const child = spawn(command, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
    Object.assign(child, { output: '', exited: once(child, 'close') });
    this.#children.push(child);
    return new Promise((resolve, reject) => {
      for (const stream of [child.stdout, child.stderr]) {
        stream.setEncoding('utf8').on('data', (text) => {
          if (ready.test((child.output += text))) resolve(child);
        });
      }
      child.exited.then(() => reject(new Error(`${command} ended: ${child.output}`)), reject);
    });
  }

  /** The first time on a free port, and after that on the same one. Its store starts empty. */
  async startServer(flags = ['-js']) {
    const store = mkdtempSync(join(this.folder, 'store-'));
    const args = [...flags, '-a', '127.0.0.1', '-p', `${this.port}`, '-sd', store];
    this.server = await this.spawn(natsServer, args, {}, /Server is ready/);
    this.port = Number(/client connections on 127\.0\.0\.1:(\d+)/.exec(this.server.output)[1]);
  }

  killServer() {
    this.server.kill('SIGKILL');
    return this.server.exited;
  }

  async startWorker({ threads = 1, cwd = root, env = {}, flags = [], main = cli } = {}) {
    const args = [main, 'worker', '--servers', this.servers, '--threads', `${threads}`, ...flags];
    const options = { cwd, env: { ...process.env, OSSATURE_SECRET: SECRET, ...env } };
    const worker = await this.spawn(process.execPath, args, options, /ready/);
    this.workers.push(worker);
    return worker;
  }

  /** Runs a module as a caller that has `runtime` and, in `ossature`, the package's exports. */
  startCaller(text, ready) {
    const program = `import * as ossature from 'ossature'; import { connectCluster } from 'ossature/cluster';
      const runtime = await connectCluster({ servers: '${this.servers}', waitMs: 60_000 }); ${text}`;
    const args = ['--expose-gc', '--input-type=module', '-e', program];
    const options = { cwd: root, env: { ...process.env, OSSATURE_SECRET: SECRET } };
    return this.spawn(process.execPath, args, options, ready);
  }

  /** Connects, and waits until it has heard from `threads` threads. */
  async connect({ threads = 0, ...options } = {}) {
    for (;;) {
      const runtime = await connectCluster({
        servers: this.servers,
        secret: SECRET,
        waitMs: 60_000,
        ...options,
      });
      this.runtimes.push(runtime);
      if (runtime.threads >= threads) return runtime;
    }
  }

  /** Starts a server and one-thread workers, and connects. */
  async start(workers = 2) {
    await this.startServer();
    const starting = Array.from({ length: workers }, () => this.startWorker());
    const [runtime] = await Promise.all([this.connect(), ...starting]);
    // It has heard of them, unless they took so long that it has dropped its idle connection.
    return runtime.threads === workers ? runtime : this.connect({ threads: workers });
  }

  /** What `ossature status` prints. */
  async status(...flags) {
    const command = [process.execPath, cli, 'status', '--servers', this.servers, ...flags];
    return (await runCommand(command, { env: { OSSATURE_SECRET: SECRET } })).stdout;
  }

  /** A client without the secret, which sees the server's streams and what the workers announce. */
  async observe() {
    const connection = await connect({ servers: this.servers });
    this.runtimes.push(connection);
    const jsm = await jetstreamManager(connection);
    const hellos = new Map();
    connection.subscribe('ossature.*.hello', {
      callback(_, { data }) {
        // After the tag.
        const text = `${data.subarray(32)}`;
        if (!text.startsWith('{')) return;
        const hello = JSON.parse(text);
        hellos.set(hello.id, hello);
      },
    });
    const streams = async () =>
      (await jsm.streams.list().next()).map(({ config, state }) => [config.name, state.messages]);
    return { connection, jsm, streams, workers: () => [...hellos.values()] };
  }

  /** A file to which stages add a line for each call, wherever they run. */
  journal() {
    const path = join(this.folder, `journal-${++this.#journals}`);
    writeFileSync(path, '');
    return {
      note: (line) => appendFileSync(path, `${line}\n`),
      read: () => readFileSync(path, 'utf8').split('\n').slice(0, -1),
    };
  }

  kill() {
    running.delete(this);
    for (const child of this.#children) child.kill('SIGKILL');
    // The server may still be writing there.
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }

  async stop() {
    await Promise.allSettled(this.runtimes.map((runtime) => runtime.close()));
    this.kill();
    await Promise.all(this.#children.map((child) => child.exited));
  }
}
