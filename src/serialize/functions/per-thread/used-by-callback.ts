import { loadModule } from '../../../modules.js';
import { usage } from './per-thread.js';
import type { ThreadValue } from './thread-value.js';

/** The `perThread` values that a function on the caller's thread will ask for, each after those that it uses. */
export function perThreadsUsedBy(callback: unknown): ThreadValue[] {
  if (!usage.isUsed) return [];
  return loadModule('serialize/functions/per-thread/find-used').findUsed(callback);
}
