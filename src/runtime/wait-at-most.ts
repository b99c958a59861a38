import { clearTimeout, setTimeout } from 'node:timers';

/** Waits for `work` to settle, but no longer than `ms`. With `ref: false`, the process may exit first. */
export function waitAtMost(ms: number, work: Promise<unknown>, { ref = true } = {}): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    if (!ref) timer.unref();
    const done = (): void => resolve(clearTimeout(timer));
    work.then(done, done);
  });
}
