// Counts the time for which synchronous work has kept a thread's waiting calls from their I/O.

/** Shorter blocks are not counted. */
const LONG_BLOCK_MS = 50;
let total = 0;

export function noteBlockingTime(ms: number): void {
  if (ms > LONG_BLOCK_MS) total += ms;
}

/** Since the thread started. */
export function blockedMs(): number {
  return total;
}
