import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { connectCluster } from 'ossature/cluster';
import { describe } from 'vitest';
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

/** A server, workers and callers on loopback, all of which `stop` ends. */
export class TestCluster {
  port = -1;
  server;
  workers = [];
  runtimes = [];
  folder = mkdtempSync(join(tmpdir(), 'ossature-cluster-'));
  #children = [];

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

  async startWorker({ threads = 1, cwd = root, env = {}, flags = [], main = cli } = {}) {
    const args = [main, 'worker', '--servers', this.servers, '--threads', `${threads}`, ...flags];
    const options = { cwd, env: { ...process.env, OSSATURE_SECRET: SECRET, ...env } };
    const worker = await this.spawn(process.execPath, args, options, /ready/);
    this.workers.push(worker);
    return worker;
  }

  /** Connects, and waits until it has heard from `threads` threads. */
  async connect({ threads = 0, ...options } = {}) {
    for (;;) {
      const runtime = await connectCluster({ servers: this.servers, secret: SECRET, ...options });
      this.runtimes.push(runtime);
      if (runtime.threads >= threads) return runtime;
    }
  }

  /** Starts a server and one-thread workers, and connects. */
  async start(workers = 2) {
    await this.startServer();
    await Promise.all(Array.from({ length: workers }, () => this.startWorker()));
    return this.connect({ threads: workers });
  }

  kill() {
    for (const child of this.#children) child.kill('SIGKILL');
  }

  async stop() {
    await Promise.all(this.runtimes.map((runtime) => runtime.close()));
    this.kill();
    await Promise.all(this.#children.map((child) => child.exited));
    rmSync(this.folder, { recursive: true, force: true });
  }
}
