// Enforces `timeoutMs` inside a worker, on synchronous and on asynchronous calls.
import { executionAsyncId } from 'node:async_hooks';
import { createContext, Script, type Context } from 'node:vm';
import type { Marker } from '../../runtime/executor.js';
import { blockedMs } from '../../runtime/thread/blocking-time.js';
import { Fault } from './fault.js';
import { guardOutput } from './output-guard.js';

let caller: { script: Script; context: Context } | undefined;

/**
 * Runs `work`, and says whether it finished within `ms`. If not, it is cut off where it stands,
 * with no `finally` run, and the thread lives on.
 */
export function finishesWithin(ms: number, marker: Marker, work: () => void): boolean {
  const { script, context } = (caller ??= {
    script: new Script('work()'),
    context: createContext(),
  });
  let failure: { thrown: unknown } | undefined;
  // What `work` throws is carried past the script, so that it cannot pass for the script's timeout.
  context.work = (): void => {
    try {
      work();
    } catch (thrown) {
      failure = { thrown };
    }
  };
  // Cut off halfway, enabling the marker's async hook would leave Node's hooks broken for good.
  marker.propagate();
  const scope = executionAsyncId();
  const releaseOutput = guardOutput(ms);
  let wasCutOff = true;
  try {
    script.runInContext(context, { timeout: Math.ceil(ms) });
    wasCutOff = false;
  } catch {
    // An async scope was left open. Node would find that out, and end the whole process.
    if (executionAsyncId() !== scope) marker.blockUntilStopped();
    if (!failure) return false;
  } finally {
    context.work = undefined;
    releaseOutput(wasCutOff);
  }
  if (failure) throw failure.thrown;
  return true;
}

/** However long others hold the thread, a call times out after this many times its limit. */
const MAX_EXTENSION = 10;
let waitingCalls = 0;

/** Whether some call on this thread waits with a time limit, which time that others block it extends. */
export function hasTimedWaits(): boolean {
  return waitingCalls > 0;
}

/**
 * Settles as `call` does, unless `limit` has passed since `start` first. Time for which other calls
 * held the thread does not count.
 */
export function settleWithin(
  start: number,
  limit: number,
  call: Promise<unknown>,
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const heldBefore = blockedMs();
    let timer: NodeJS.Timeout;
    const left = (): number =>
      start + Math.min(limit + blockedMs() - heldBefore, limit * MAX_EXTENSION) - performance.now();
    const wait = (): void => {
      const ms = Math.min(Math.max(1, Math.ceil(left())), limit);
      timer = setTimeout(() => (left() > 0 ? wait() : reject(Fault.timeout(limit))), ms);
    };
    wait();
    waitingCalls++;
    void call.then(resolve, reject).finally(() => clearTimeout(timer));
  }).finally(() => waitingCalls--);
}
