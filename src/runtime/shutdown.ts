// The time limits on closing, and the warning for what goes wrong then.
import { describe } from './options.js';

/** How long `runtime.close()` waits for a thread's Filters and `dispose` functions together. */
export const SHUTDOWN_MS = 5000;
/** How much of that goes to waiting for calls whose results nobody wants. */
export const ABANDONED_CALLS_MS = 200;
/** How long a callable's call that was aborted may go on before its lane is used for another. */
export const ABORTED_CALL_MS = 200;
/** How long a closed job whose calls never settle is remembered. */
export const FORGET_MS = 60_000;

export const DISPOSE_FAILED = 'The `dispose` of a perThread value failed';

export function warnOfShutdown(message: string): void {
  process.emitWarning(message, { type: 'OssatureWarning', code: 'SHUTDOWN_FAILED' });
}

/** What was thrown, for such a warning. */
export function describeThrown(thrown: unknown): string {
  if (thrown instanceof AggregateError) return thrown.errors.map(describeThrown).join('\n');
  return (thrown instanceof Error && thrown.stack) || describe(thrown);
}

export function warnOfUnfinished(stages: readonly string[], reason: string): void {
  const names = [...new Set(stages)].map((name) => `"${name}"`).join(', ');
  const what =
    stages.length > 0 ? `Filter ${names}` : "a thread's shutdown, with its `dispose` functions,";
  warnOfShutdown(
    `The runtime closed before ${what} had finished: ${reason}. Look for a call that blocks the thread, or for cleanup that waits for long.`,
  );
}
