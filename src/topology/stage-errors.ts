// Turns a failure on an item into a `StageError`, and applies the stage's `onError` to it.
import type { Failure } from '../runtime/flow/channel.js';
import type { ItemLocation } from '../runtime/flow/numbering.js';
import { describe } from '../runtime/options.js';
import type { StageStats } from '../runtime/stats.js';
import { StageError, type ErrorCode } from '../serialize/errors.js';
import type { RunContext } from './plan.js';
import { isThenable } from './thenable.js';

/** What becomes of an item that a stage fails on: the run fails, or the item is dropped. */
export type OnError<I> = 'fail' | 'skip' | ((error: StageError, item: I) => unknown);

/** A stage, and what it does when a call fails. */
export interface StagePolicy {
  readonly stage: StageStats;
  readonly retries: number;
  readonly timeoutMs: number | undefined;
  readonly onError: OnError<never>;
}

/** @internal `detail` says more of where in the stage it happened, and `advice` what to do. */
export function stageError(
  code: ErrorCode,
  stage: string,
  location: ItemLocation | undefined,
  cause: unknown,
  { detail, advice }: { detail?: string | undefined; advice?: string | undefined } = {},
): StageError {
  // Such a cause already names its stage.
  if (cause instanceof StageError && code !== 'STAGE_FAILED') {
    const where = { stage: cause.stage, cause: cause.cause, ...location };
    return new StageError(code, cause.message, where);
  }
  const message: unknown = Object(cause).message;
  const reason = typeof message === 'string' ? message : `it threw ${describe(cause)}`;
  const details = [location?.file && `${location.file}:${location.line}`, detail].filter(Boolean);
  const item = location ? ` on item ${location.index}` : '';
  const where = details.length > 0 ? `${item} (${details.join(', ')})` : item;
  const ending = advice ? `${/[.!?]$/.test(reason) ? '' : '.'} ${advice}` : '';
  const text = `Stage "${stage}" failed${where}: ${reason}${ending}`;
  return new StageError(code, text, { stage, cause, ...location });
}

/** @internal Drops the item if it is a call or `onError` allows; if not, gives the failure that ends the stream. */
export function applyOnError(
  context: RunContext,
  { stage, onError }: Pick<StagePolicy, 'stage' | 'onError'>,
  { error, index, item }: { error: StageError; index: number; item: unknown },
): Failure | undefined {
  if (context.calls) return void context.calls.reject(index, error);
  // A write to a capture is a mistake in the program, and no fault of one item.
  if (onError === 'fail' || error.code === 'CAPTURE_WRITE') return { error };
  if (onError !== 'skip') {
    const location = context.numbering.locate(index);
    const blame = (thrown: unknown): StageError =>
      thrown === error ? error : stageError('STAGE_FAILED', stage.name, location, thrown);
    try {
      const result = onError(error, item as never);
      if (isThenable(result)) {
        context.waitFor(result.then(undefined, (thrown) => Promise.reject(blame(thrown))));
      }
    } catch (thrown) {
      return { error: blame(thrown) };
    }
  }
  stage.dropped++;
  context.recount?.(index, -1);
  return undefined;
}
