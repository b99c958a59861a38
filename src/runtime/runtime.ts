import { availableParallelism } from 'node:os';
import type { Executor } from './executor.js';
import { isWorker } from './is-worker.js';
import { anInteger, aPositiveNumber, checkOptions } from './options.js';
import { Pool } from './pool/pool.js';

/** Settings of a `Runtime`. */
export interface RuntimeOptions {
  /** How many threads; `os.availableParallelism()` by default. 0 uses the caller's thread alone. */
  threads?: number;
  /** Memory limits of each thread, as Node's `Worker` takes them. */
  resourceLimits?: {
    maxOldGenerationSizeMb?: number;
    maxYoungGenerationSizeMb?: number;
    codeRangeSizeMb?: number;
    stackSizeMb?: number;
  };
}

const megabytes = aPositiveNumber(2 ** 24);

/**
 * A fixed set of threads that any number of runs share. It never keeps an idle process alive.
 *
 * @example
 * await using runtime = new Runtime({ threads: 4 });
 * await new Farm(new Atomic((x: number) => x * x)).run([1, 2, 3], { runtime }).toArray(); // [1, 4, 9]
 */
export class Runtime {
  readonly #pool: Pool;

  /**
   * @param options How many threads, and their memory limits.
   * @throws `INVALID_ARGUMENT` for a bad or unknown option.
   */
  constructor(options: RuntimeOptions = {}) {
    checkOptions('Runtime', options, {
      threads: anInteger(0, 1024),
      resourceLimits: { expected: 'an object', accepts: (value) => typeof value === 'object' },
    });
    const { threads = availableParallelism(), resourceLimits = {} } = options;
    checkOptions('Runtime: `resourceLimits`', resourceLimits, {
      maxOldGenerationSizeMb: megabytes,
      maxYoungGenerationSizeMb: megabytes,
      codeRangeSizeMb: megabytes,
      stackSizeMb: megabytes,
    });
    this.#pool = new Pool(threads, { ...resourceLimits });
  }

  /** How many threads the runtime can use. */
  get threads(): number {
    return this.#pool.threads.inline ? 0 : this.#pool.places;
  }

  /** @internal */
  get executor(): Executor {
    return this.#pool;
  }

  /** @internal Where work on this process's memory runs. */
  get localExecutor(): Executor {
    return this.#pool;
  }

  /**
   * Ends the threads, after waiting up to 5 s for the `finally` blocks of Filters and the `dispose` of
   * `perThread` values. Runs that are still going fail with `RUNTIME_CLOSED`.
   */
  close(): Promise<void> {
    return this.#pool.close();
  }

  /** Calls `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

let shared: Runtime | undefined;

/** @internal */
export function isDefaultRuntime(runtime: Runtime): boolean {
  return runtime === shared;
}

/** @internal */
export function defaultRuntime(): Runtime {
  return (shared ??= new Runtime(isWorker() ? { threads: 0 } : {}));
}
