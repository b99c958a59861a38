// Decides what a thread's death means for a batch that was on it.
import type { Loss } from '../../runtime/executor.js';
import { OssatureError } from '../../serialize/errors.js';
import type { Batch } from './batch.js';
import { Fault } from './fault.js';
import type { SegmentStage } from './segment.js';
import type { BatchWindow } from './batch-window.js';

/** An item is given up when it has killed this many threads at one point of its work, */
const KILLS_AT_ONE_POINT = 5;
/** or this many in all. */
const KILLS_IN_ALL = 50;
/** How many threads may die under one batch with no call to blame. */
const UNEXPLAINED_DEATHS = 16;

/** Leaves the batch waiting to be sent again, or condemns it. Gives an error if the run is doomed. */
export function recoverBatch(
  batch: Batch,
  { cause, culprit, overdue }: Loss,
  window: BatchWindow,
  stages: readonly SegmentStage[],
): OssatureError | undefined {
  const explain = (code: 'ITEM_LOST' | 'THREAD_DIED', message: string): OssatureError =>
    new OssatureError(code, message, { cause });
  if (batch.consumed) {
    const message = `Its thread died (${cause.message}) and took buffers that were sent with move(). Leave out move() to have such items run again.`;
    return explain('ITEM_LOST', message);
  }
  if (culprit === 'unknown' && ++batch.losses >= UNEXPLAINED_DEATHS) {
    const message = `${batch.losses} threads died before they could finish it, outside any call of the stage (${cause.message}). Check \`resourceLimits\`, and what the stage imports or leaves running.`;
    return explain('THREAD_DIED', message);
  }
  if (typeof culprit === 'string' || culprit.task !== batch.id) return undefined;
  const position = culprit.position - batch.offset;
  if (position < 0 || position >= batch.size) return undefined;

  window.isolate(batch, position);
  // A solver's marks tell points in one stage's work apart; other marks name the stage.
  const step = stages.length === 1 ? 0 : culprit.step;
  const { stage, timeoutMs, retries } = stages[step];
  if (overdue && timeoutMs !== undefined) {
    if (batch.timeouts++ < retries) stage.retries++;
    else batch.markFailed(step, 'TIMEOUT', Fault.timeout(timeoutMs).cause);
    return undefined;
  }
  const kills = (batch.kills ??= new Map<number, number>());
  const here = (kills.get(culprit.step) ?? 0) + 1;
  kills.set(culprit.step, here);
  const total = [...kills.values()].reduce((sum, count) => sum + count);
  if (here >= KILLS_AT_ONE_POINT || total >= KILLS_IN_ALL) {
    const message = `Its thread died each of the ${total} times that it was tried (${cause.message}). Look for process.exit, an uncaught error, or more memory use than \`resourceLimits\` allows.`;
    batch.markFailed(step, 'THREAD_DIED', explain('THREAD_DIED', message));
  }
  return undefined;
}
