// AsyncLocalStorage contexts on the caller's thread, which outlive the calls that they come from.
import { AsyncResource } from 'node:async_hooks';

/** Calls `work` in some context, and gives its result. */
export type Scope = <T>(work: () => T) => T;

function scopeOf(resource: AsyncResource): Scope {
  return (work) => resource.runInAsyncScope(work);
}

/** The async context of the code that calls this. */
export function currentAsyncContext(): Scope {
  return scopeOf(new AsyncResource('Ossature', { requireManualDestroy: true }));
}

/**
 * Calls `work` with no store. What runs share, such as a thread or a timer, is made this way, or it
 * would keep the stores of the run that needed it first.
 */
export function outsideAsyncContext<T>(work: () => T): T {
  return empty(work);
}

function emptyAsyncContext(): Scope {
  const resource = new AsyncResource('Ossature', { requireManualDestroy: true });
  // This module may itself be loaded inside a context, and Node has no call that leaves them all.
  for (const key of Object.getOwnPropertySymbols(resource)) {
    if (/^(kResourceStore|context_frame)$/.test(key.description ?? '')) {
      Reflect.set(resource, key, undefined);
    }
  }
  return scopeOf(resource);
}

const empty = emptyAsyncContext();
