import { once } from './once.js';

/**
 * Node aborts the whole process if a thread is ended while it loads an ES module synchronously. So a
 * runtime's thread sets `guard`, which holds its end off meanwhile.
 */
export const syncLoads = once<{ guard?: (<T>(load: () => T) => T) | undefined }>('sync loads', {});

export function loadGuarded<T>(load: () => T): T {
  const { guard } = syncLoads;
  if (!guard) return load();
  syncLoads.guard = undefined;
  try {
    return guard(load);
  } finally {
    syncLoads.guard = guard;
  }
}
