// Stops a write to a captured Map or Set as it happens, which costs reads nothing.
import { captureWriteError } from '../diagnostics/refusals.js';
import type { AccessPath } from '../graph/graph.js';
import { ownValue } from '../reflect.js';

const guards = new WeakSet<object>();

/** Whether the property is a method that `guard` added, and so no part of the value. */
export function isGuard(collection: object, key: PropertyKey): boolean {
  return guards.has(ownValue(collection, key) as object);
}

/** The write that each error thrown by a guard stands for. */
export const stopped = new WeakMap<object, { accessPath: AccessPath; how: string }>();

export function guard(
  collection: object,
  accessPath: () => AccessPath,
  onWrite: (error: Error) => void,
): void {
  const builtIn: object = collection instanceof Map ? Map.prototype : Set.prototype;
  for (const method of [collection instanceof Map ? 'set' : 'add', 'delete', 'clear']) {
    // A subclass's own method may write nothing; if it does, the audit finds it.
    if (Reflect.get(collection, method) !== Reflect.get(builtIn, method)) continue;
    const refuse = (): never => {
      const write = { accessPath: accessPath(), how: `${method}()` };
      const error = captureWriteError(write.accessPath, write.how);
      stopped.set(error, write);
      onWrite(error);
      throw error;
    };
    guards.add(refuse);
    Object.defineProperty(collection, method, { value: refuse, configurable: true });
  }
}
