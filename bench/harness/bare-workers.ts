import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { THREADS } from './suite.js';

/** A module's export that builds a worker's input from `args` and returns the job to time. */
export interface Share {
  module: URL;
  name: string;
  args: unknown[];
}

/** The limit: threads that already hold their input, and keep their output until the clock stops. */
export class BareWorkers {
  readonly #workers: Worker[];

  constructor(shares: readonly Share[]) {
    const file = new URL('../workers/bare.js', import.meta.url);
    this.#workers = shares.map(
      (share) => new Worker(file, { workerData: { ...share, module: share.module.href } }),
    );
  }

  async run(): Promise<void> {
    await this.#ask('run');
  }

  /** What each worker's last run returned. */
  results<T>(): Promise<T[]> {
    return this.#ask<T>('results');
  }

  async close(): Promise<void> {
    await Promise.all(this.#workers.map((worker) => worker.terminate()));
  }

  #ask<T>(request: 'run' | 'results'): Promise<T[]> {
    return Promise.all(
      this.#workers.map(async (worker) => {
        worker.postMessage(request);
        const [reply] = await once(worker, 'message');
        return reply as T;
      }),
    );
  }
}

/** A warning if even the limit is far from linear, which makes a share of it easy to reach. */
export function doubtAbout(limitSpeedUp: number): string | undefined {
  if (limitSpeedUp >= 0.85 * THREADS) return undefined;
  return `The limit is far below ${THREADS}: the cores were busy or shared, so run this again.`;
}
