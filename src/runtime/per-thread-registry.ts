// Records the `perThread` values that a runtime's work has used, to dispose of them when it closes.
import { capture } from '../serialize/functions/capture.js';
import { disposeAll, type ThreadValue } from '../serialize/functions/per-thread/thread-value.js';
import { outsideAsyncContext } from './async-context.js';
import type { Executor } from './executor.js';
import { withResolvers } from './pending-requests.js';
import { describeThrown, DISPOSE_FAILED, SHUTDOWN_MS, warnOfShutdown } from './shutdown.js';
import { waitAtMost } from './wait-at-most.js';

/** The runtimes whose values are released when the process has nothing else to do. */
const unreleased = new Set<PerThreadRegistry>();

function releaseAll(): void {
  for (const values of unreleased) void values.releaseEverywhere();
}

/** Warns if `work` fails or passes the limit on closing. */
async function finishOrWarn(work: Promise<unknown>): Promise<void> {
  let isOver = false;
  const warn = (thrown: unknown): void =>
    warnOfShutdown(`${DISPOSE_FAILED}: ${describeThrown(thrown)}`);
  const finished = work.catch(warn).then(() => (isOver = true));
  await waitAtMost(SHUTDOWN_MS, finished);
  if (!isOver) warnOfShutdown(`${DISPOSE_FAILED}: it had not finished within ${SHUTDOWN_MS} ms.`);
}

export class PerThreadRegistry {
  readonly #values = new Set<ThreadValue>();

  constructor(
    private readonly executor: Pick<Executor, 'begin' | 'canGrow'>,
    /** The places, other than the caller's thread, that may have made values. */
    private readonly places: () => number[],
  ) {}

  add(values: readonly ThreadValue[]): void {
    for (const value of values) {
      if (this.#values.has(value)) continue;
      this.#values.add(value);
      value.users++;
      // Threads of this process end with it, so they need a message only if there is a `dispose` to call.
      if (!value.definition?.dispose && !this.executor.canGrow) continue;
      if (unreleased.size === 0) process.on('beforeExit', releaseAll);
      unreleased.add(this);
    }
  }

  /** Disposes of the caller's values that no other runtime uses. */
  async releaseHere(): Promise<void> {
    const unused = [...this.#values].filter((value) => --value.users === 0);
    this.#values.clear();
    for (const value of unused) value.sent = undefined;
    if (unreleased.delete(this) && unreleased.size === 0) process.off('beforeExit', releaseAll);
    if (unused.length > 0) await finishOrWarn(disposeAll(unused));
  }

  /** Like `releaseHere`, and also has the threads that stay alive drop their values. */
  async releaseEverywhere(): Promise<void> {
    const ids = Array.from(this.#values, ({ id }) => id);
    const places = ids.length > 0 ? this.places() : [];
    const there = places.length > 0 && outsideAsyncContext(() => this.#releaseOn(places, ids));
    await Promise.all([there, this.releaseHere()]);
  }

  async #releaseOn(places: number[], ids: string[]): Promise<void> {
    const { promise: answered, resolve, reject } = withResolvers();
    const session = this.executor.begin(capture([]), reject);
    let left = places.length;
    const count = (): void => void (--left === 0 && resolve());
    const job = session.open<string[], string | undefined>(
      { module: 'runtime/release-values-actor', config: undefined, places },
      {
        receive(_, failure) {
          if (failure) warnOfShutdown(`${DISPOSE_FAILED}: ${failure}`);
          count();
        },
        lost: count,
      },
    );
    job.setBusy(true);
    for (const member of places.keys()) job.send(member, ids);
    await finishOrWarn(answered);
    await session.end(false);
  }
}
