import { createContext, Script, type Context } from 'node:vm';
import { Fault } from './fault.js';

let caller: { script: Script; context: Context } | undefined;

/**
 * Runs `work`, and says whether it finished within `ms`. If not, it is cut off where it stands,
 * with no `finally` run, and the thread lives on.
 */
export function finishesWithin(ms: number, work: () => void): boolean {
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
  try {
    script.runInContext(context, { timeout: Math.ceil(ms) });
  } catch {
    if (!failure) return false;
  } finally {
    context.work = undefined;
  }
  if (failure) throw failure.thrown;
  return true;
}

/** Settles as `call` does, unless `deadline` passes first; `limit` is for the message. */
export function settleBy(
  deadline: number,
  limit: number,
  call: Promise<unknown>,
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const expire = (): void => reject(Fault.timeout(limit));
    const timer = setTimeout(expire, Math.ceil(deadline - performance.now()));
    void call.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
