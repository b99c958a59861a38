// The options of `run`, `start`, `operator` and `callable`.
import * as is from '../runtime/options.js';
import { Runtime } from '../runtime/runtime.js';

/**
 * How far a run has come.
 *
 * @example
 * await topology.start({ progress: ({ done, total }) => console.log(`${done} of ${total}`) });
 */
export interface Progress {
  /** How many of the source's items are finished. */
  done: number;
  /** How many it has, if it is an array, a typed array, a Set, a Map or a range. */
  total: number | undefined;
  elapsedMs: number;
  /** Items a second, recently; at the end, over the whole run. */
  rate: number;
  remainingMs: number | undefined;
  /** This is the last call, whether the run succeeded or not. */
  ended: boolean;
}

/** Settings of one run. */
export interface RunOptions {
  /** Aborting it rejects the run with an `AbortError` whose `cause` is the signal's reason. */
  signal?: AbortSignal;
  /** Where to run; by default on threads that the whole process shares. */
  runtime?: Runtime;
  /** How many items of an Observable source, or calls of a callable, may wait; 1,000,000 by default. */
  maxBuffered?: number;
  /** What happens to an Observable's items past `maxBuffered`; `'error'` by default. A call that is dropped rejects. */
  overflow?: 'error' | 'drop-oldest' | 'drop-newest';
  /** `true` shows progress on standard error. A function is told of it ten times a second, and at the end. */
  progress?: boolean | ((progress: Progress) => void);
  /** The path of a file to record the run in, for Perfetto or `ossature report`. */
  trace?: string;
  /** Makes it an error, and not a warning, if a package's configuration cannot reach the workers. */
  strict?: boolean;
  /**
   * How long a thread may take to load a module or to make a `perThread` value. By default 60 s, or
   * the longest `timeoutMs` of the run's stages if that is less, but at least 10 s.
   */
  loadTimeoutMs?: number;
}

/** @internal */
export const DEFAULT_MAX_BUFFERED = 1_000_000;
/** @internal */
export const aSignal = is.anObjectWith('throwIfAborted', 'an AbortSignal');

const count = is.anInteger(1);
const rules = {
  signal: aSignal,
  runtime: { expected: 'a Runtime', accepts: (v: unknown) => v instanceof Runtime },
  maxBuffered: { ...count, accepts: (v: unknown) => v === Infinity || count.accepts(v) },
  overflow: is.oneOf('error', 'drop-oldest', 'drop-newest'),
  progress: is.either(is.aBoolean, is.aFunction),
  trace: { ...is.aName, expected: 'the path of a file' },
  strict: is.aBoolean,
  loadTimeoutMs: is.aPositiveNumber(2e9),
};

export function checkRunOptions(method: string, options: RunOptions): void {
  is.checkOptions(method, options, rules);
}
