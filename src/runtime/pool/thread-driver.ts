// What stands behind a place: a piscina thread, or the caller's own event loop.
import { MessageChannel, type MessagePort, type ResourceLimits } from 'node:worker_threads';
import { modulePath } from '../../modules.js';
import { OssatureError } from '../../serialize/errors.js';
import { Host, type SessionLoader } from '../thread/host.js';
import { describe } from '../options.js';
import type { AttachTask } from './protocol.js';
import type { ThreadStatus } from './thread-status.js';

export interface ThreadDriver {
  /** The caller's end of the port to the thread's `Host`. */
  readonly port: MessagePort;
  keepAlive(on: boolean): void;
  stop(): Promise<void>;
}

export type DriverFactory = (status: ThreadStatus, onDeath: (cause: Error) => void) => ThreadDriver;

/** Threads inherit the process's flags, but refuse to load a file under `--input-type`. */
function threadFlags(): string[] | undefined {
  const flags = process.execArgv;
  if (!flags.some((flag) => flag.startsWith('--input-type'))) return undefined;
  const loaders = /^(-r|--require|--import|--(experimental-)?loader|-C|--conditions)(=|$)/;
  return flags.filter(
    (flag, i) => loaders.test(flag) || (loaders.test(flags[i - 1]) && !flags[i - 1].includes('=')),
  );
}

function checkPermission(): void {
  if (process.permission?.has('worker') !== false) return;
  const message = `Node's permission model does not let Ossature start threads. Run Node with --allow-worker, and for functions that use outer variables with --allow-inspector (Node 24.12 and later).`;
  throw new OssatureError('PERMISSION_DENIED', message);
}

/** The threads that the process's exit would end. */
const living = new Set<ThreadStatus>();

function lockAllForTermination(): void {
  for (const status of living) status.lockForTermination();
}

export function piscinaDriver(resourceLimits: ResourceLimits | undefined): DriverFactory {
  return (status, onDeath) => {
    checkPermission();
    const { Piscina } = require('piscina') as typeof import('piscina');
    // A pool to each thread, so that one can be stopped and replaced without the others.
    const pool = new Piscina<AttachTask, void>({
      filename: modulePath('runtime/thread/worker'),
      minThreads: 1,
      maxThreads: 1,
      // Otherwise the thread sleeps in Atomics.wait between tasks, deaf to its ports and timers.
      atomics: 'disabled',
      recordTiming: false,
      execArgv: threadFlags(),
      resourceLimits,
    });
    const [worker] = pool.threads;
    const { port1, port2 } = new MessageChannel();
    // These listeners go first, so that the pool is destroyed before it can start a replacement.
    worker.prependListener('error', (thrown: unknown) => {
      const error = thrown instanceof Error ? thrown : new Error(`Uncaught ${describe(thrown)}`);
      // The thread's items are run again, and if they then succeed nothing else would tell of this.
      if (!('code' in error && String(error.code).startsWith('ERR_WORKER_'))) {
        const message = `A thread died of an uncaught error: ${error.stack}`;
        process.emitWarning(message, { type: 'OssatureWarning', code: 'THREAD_DIED' });
      }
      onDeath(error);
    });
    worker.prependListener('exit', (code) =>
      onDeath(new Error(`The thread exited with code ${code}.`)),
    );
    const exited = new Promise<void>((resolve) => worker.prependListener('exit', () => resolve()));
    if (living.add(status).size === 1) process.on('exit', lockAllForTermination);
    pool.on('error', onDeath);
    pool.run({ port: port2, status: status.buffer }, { transferList: [port2] }).catch(onDeath);
    return {
      port: port1,
      keepAlive: (on) => (on ? worker.ref() : worker.unref()),
      stop: () => {
        if (worker.threadId >= 0) status.lockForTermination();
        if (living.delete(status) && living.size === 0) process.off('exit', lockAllForTermination);
        // Called from the thread's 'exit' event, `destroy` would wait for that event for ever.
        void pool.destroy();
        return exited;
      },
    };
  };
}

export function inlineDriver(loader: SessionLoader): DriverFactory {
  return (status) => {
    // A real port, so that values are copied just as they are between threads.
    const { port1, port2 } = new MessageChannel();
    new Host(port2, status, loader);
    port2.unref();
    return {
      port: port1,
      keepAlive: (on) => (on ? port2.ref() : port2.unref()),
      stop: async () => port2.close(),
    };
  };
}
