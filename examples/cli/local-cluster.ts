// A NATS server and workers on loopback, for as long as a piece of work takes.
import { spawn, type ChildProcess } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Runtime } from 'ossature';
import { connectCluster } from 'ossature/cluster';

export interface LocalCluster {
  runtime: Runtime;
  servers: string;
}

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Resolves to what the process has logged, once that says it is ready. */
function ready(child: ChildProcess): Promise<string> {
  let log = '';
  return new Promise((resolve, reject) => {
    child.stderr!.setEncoding('utf8').on('data', (text: string) => {
      if (log.length < 1e5 && /ready/.test((log += text))) resolve(log);
    });
    child.on('close', () => reject(new Error(`${child.spawnfile} ended: ${log.trim()}`)));
    child.on('error', (cause) => {
      const remedy = 'On Debian or Ubuntu: sudo apt-get install nats-server';
      reject(new Error(`Cannot start ${child.spawnfile}. ${remedy}`, { cause }));
    });
  });
}

/** Each worker has one thread. Everything is ended and removed afterwards, whatever happens. */
export async function withLocalCluster<T>(
  workers: number,
  work: (cluster: LocalCluster) => Promise<T>,
): Promise<T> {
  const store = mkdtempSync(join(tmpdir(), 'ossature-nats-'));
  const secret = randomBytes(32).toString('hex');
  // Debian installs the server in /usr/sbin, which only root has on the path.
  const env = {
    ...process.env,
    PATH: `${process.env.PATH}${delimiter}/usr/sbin`,
    OSSATURE_SECRET: secret,
  };
  const children: ChildProcess[] = [];
  const closings: Promise<unknown>[] = [];
  const start = (command: string, args: string[]): Promise<string> => {
    const child = spawn(command, args, { env, stdio: ['ignore', 'ignore', 'pipe'] });
    children.push(child);
    closings.push(new Promise((resolve) => child.on('close', resolve)));
    return ready(child);
  };
  // Synchronous, so that it can run as the process exits for any reason.
  const cleanUp = (): void => {
    for (const child of children) child.kill('SIGKILL');
    rmSync(store, { recursive: true, force: true, maxRetries: 5 });
  };
  const interrupt = (signal: NodeJS.Signals): void => process.exit(128 + constants.signals[signal]);
  process.on('exit', cleanUp);
  for (const signal of SIGNALS) process.on(signal, interrupt);

  let runtime: Runtime | undefined;
  try {
    const log = await start('nats-server', ['-js', '-a', '127.0.0.1', '-p', '-1', '-sd', store]);
    const servers = `nats://${/client connections on (\S+)/.exec(log)![1]}`;
    const cli = fileURLToPath(new URL('cli/main.js', import.meta.resolve('ossature')));
    const args = [cli, 'worker', '--servers', servers, '--threads', '1'];
    await Promise.all(Array.from({ length: workers }, () => start(process.execPath, args)));
    runtime = await connectCluster({ servers, secret });
    // On a busy machine a worker may answer later than a new caller waits.
    for (let tries = 0; runtime.threads < workers && tries < 20; tries++) {
      await runtime.close();
      runtime = await connectCluster({ servers, secret });
    }
    return await work({ runtime, servers });
  } finally {
    await runtime?.close();
    cleanUp();
    await Promise.all(closings);
    process.off('exit', cleanUp);
    for (const signal of SIGNALS) process.off(signal, interrupt);
  }
}
