import { once } from '../serialize/once.js';

const thread = once('thread', { isWorker: false });

export function markAsWorker(): void {
  thread.isWorker = true;
}

/** Whether this is one of a runtime's threads, where a run that a stage starts adds no threads. */
export function isWorker(): boolean {
  return thread.isWorker;
}
