type Guard = <T>(load: () => T) => T;

let guard: Guard | undefined;

/**
 * Node aborts the whole process if a thread is ended while it loads an ES module synchronously. So a
 * runtime's thread sets a guard, which holds its end off meanwhile.
 */
export function guardSyncLoads(given: Guard): void {
  guard = given;
}

export function loadGuarded<T>(load: () => T): T {
  const outer = guard;
  if (!outer) return load();
  guard = undefined;
  try {
    return outer(load);
  } finally {
    guard = outer;
  }
}
