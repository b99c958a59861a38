// Decides what a thread's death means for a batch that was on it.
import { checkUnexplainedDeaths, ItemCrashes } from '../../runtime/crash-policy.js';
import type { Loss } from '../../runtime/executor.js';
import { OssatureError } from '../../serialize/errors.js';
import { cutBefore } from './batch-items.js';
import type { Batch, BatchWindow, SegmentStage } from './batch.js';
import { Fault } from './fault.js';
import { SOME_POSITION } from './protocol.js';

/** Leaves the batch waiting to be sent again, or marks it failed. Gives an error if the run must fail. */
export function recoverBatch(
  batch: Batch,
  { cause, culprit, overdue }: Loss,
  window: BatchWindow,
  stages: readonly SegmentStage[],
): OssatureError | undefined {
  if (batch.consumed) {
    const message = `Its thread died (${cause.message}) and took buffers that were sent with move(). Leave out move() to have such items run again.`;
    return new OssatureError('ITEM_LOST', message, { cause });
  }
  if (culprit === 'unknown') return checkUnexplainedDeaths(++batch.losses, cause);
  if (culprit === 'other' || culprit.task !== batch.id) return undefined;
  if (culprit.position === SOME_POSITION) return checkUnexplainedDeaths(++batch.losses, cause);
  const position = culprit.position - batch.offset;
  const items = batch.input.read();
  if (position < 0 || position >= items.length) return undefined;

  const from = cutBefore(items, position, batch.size);
  window.cutBack(batch, cutBefore(items, position + 1, batch.size));
  if (from > 0) window.cutFront(batch, from, position);
  // A solver's marks tell points in one stage's work apart; other marks name the stage.
  const step = stages.length === 1 ? 0 : culprit.step;
  const { stage, timeoutMs, retries } = stages[step];
  if (overdue && timeoutMs !== undefined) {
    if (batch.timeouts++ < retries) stage.retries++;
    else batch.markFailed(step, Fault.timeout(timeoutMs));
    return undefined;
  }
  const error = (batch.crashes ??= new ItemCrashes()).count(culprit.step, cause);
  if (error) batch.markFailed(step, Fault.wrap(error));
  return undefined;
}
