// The policy on crashes: how many thread deaths each kind of work may cause, and the error after that.
import { OssatureError } from '../serialize/errors.js';

/** An item fails when it has killed this many threads at one point of its work, or in all. */
const ITEM_KILLS = { atOnePoint: 5, inAll: 50 };
/** How many threads may die under one batch with no call to blame. */
const UNEXPLAINED_DEATHS = 16;
/** A list of data-parallel tasks fails at this many deaths. */
const TASK_DEATHS = 3;
/** What a death counts for if the thread held none of the list's work, as when another run killed it. */
const BYSTANDER_WEIGHT = 1 / 8;
/** How often a Filter that has not begun is started again. */
export const FILTER_RESTARTS = 5;
/**
 * How many attempts of a search may be lost before it runs on one thread, where a death counts against
 * its item. A Ring does the same after one lost attempt.
 */
export const SHARED_SEARCH_ATTEMPTS = 8;

/** Counts the deaths that one item has caused. */
export class ItemCrashes {
  private readonly byPoint = new Map<number, number>();
  private total = 0;

  /** `point` is the `step` of the thread's mark. Gives an error if the item must not run again. */
  count(point: number, cause: Error): OssatureError | undefined {
    const here = (this.byPoint.get(point) ?? 0) + 1;
    this.byPoint.set(point, here);
    if (++this.total < ITEM_KILLS.inAll && here < ITEM_KILLS.atOnePoint) return undefined;
    const message = `Its thread died each of the ${this.total} times that it was tried (${cause.message}). Look for process.exit, an uncaught error, or more memory use than \`resourceLimits\` allows.`;
    return new OssatureError('THREAD_DIED', message, { cause });
  }
}

/** Counts the deaths under one list of data-parallel tasks. */
export class TaskCrashes {
  private total = 0;

  /** `heldWork` is false for a bystander. Gives an error if the tasks must not run again. */
  count(heldWork: boolean, cause: Error): OssatureError | undefined {
    this.total += heldWork ? 1 : BYSTANDER_WEIGHT;
    if (this.total < TASK_DEATHS) return undefined;
    const message = `threads kept dying (${cause.message}). Look for a call of process.exit, or for memory that runs out.`;
    return new OssatureError('THREAD_DIED', message, { cause });
  }
}

/** Gives an error if a batch must not run again after this many deaths with no call to blame. */
export function checkUnexplainedDeaths(deaths: number, cause: Error): OssatureError | undefined {
  if (deaths < UNEXPLAINED_DEATHS) return undefined;
  const message = `${deaths} threads died before they could finish it, outside any call of the stage (${cause.message}). Check \`resourceLimits\`, and what the stage imports or leaves running.`;
  return new OssatureError('THREAD_DIED', message, { cause });
}
