import { anInteger, anObjectWith, checkOptions, oneOf } from '../runtime/options.js';
import { Runtime } from '../runtime/runtime.js';

/** Settings of one run. */
export interface RunOptions {
  /** Aborting it rejects the run with an `AbortError` whose `cause` is the signal's reason. */
  signal?: AbortSignal;
  /** Where to run; by default on threads that the whole process shares. */
  runtime?: Runtime;
  /** How many items of an Observable source may wait; 1,000,000 by default. */
  maxBuffered?: number;
  /** What happens to an Observable's items past `maxBuffered`; `'error'` by default. */
  overflow?: 'error' | 'drop-oldest' | 'drop-newest';
}

const count = anInteger(1);

export function checkRunOptions(method: string, options: RunOptions): void {
  checkOptions(method, options, {
    signal: anObjectWith('throwIfAborted', 'an AbortSignal'),
    runtime: { expected: 'a Runtime', accepts: (value) => value instanceof Runtime },
    maxBuffered: { ...count, accepts: (value) => value === Infinity || count.accepts(value) },
    overflow: oneOf('error', 'drop-oldest', 'drop-newest'),
  });
}
