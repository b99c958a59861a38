// Listening to a run's AbortSignal.
import { OssatureError } from '../serialize/errors.js';

const listeners = new WeakMap<AbortSignal, Set<() => void>>();

function dispatch(this: AbortSignal): void {
  for (const listener of [...(listeners.get(this) ?? [])]) listener();
}

/** Gives the function that stops listening. Runs share one listener, as Node warns of many. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const set = listeners.get(signal) ?? new Set();
  listeners.set(signal, set.add(listener));
  signal.addEventListener('abort', dispatch);
  return () => {
    if (set.delete(listener) && set.size === 0) signal.removeEventListener('abort', dispatch);
  };
}

export function abortError(signal: AbortSignal): OssatureError {
  return new OssatureError('ABORT_ERR', 'The run was aborted.', { cause: signal.reason });
}
