/** Whether the value is a promise, or an object that `await` treats as one. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && typeof (value as { then?: unknown })?.then === 'function';
}
