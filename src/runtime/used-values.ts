// The `perThread` values that a runtime's work has used, and their disposal on the caller's thread.
import { capture } from '../serialize/functions/capture.js';
import { disposeAll, type ThreadValue } from '../serialize/functions/per-thread/thread-value.js';
import { outsideAsyncContext } from './async-context.js';
import type { Executor } from './executor.js';
import { describeThrown, DISPOSE_FAILED, SHUTDOWN_MS, warnOfShutdown } from './shutdown.js';
import { waitAtMost } from './wait-at-most.js';

/** The runtimes whose values are released when the process has nothing else to do. */
const unreleased = new Set<UsedValues>();

function releaseAll(): void {
  for (const values of unreleased) void values.releaseEverywhere();
}

/** Warns if `work` fails or passes the limit on closing. */
async function finishOrWarn(work: Promise<unknown>): Promise<void> {
  let isOver = false;
  const warn = (thrown: unknown): void =>
    warnOfShutdown(`${DISPOSE_FAILED}: ${describeThrown(thrown)}`);
  await waitAtMost(
    SHUTDOWN_MS,
    work.catch(warn).then(() => (isOver = true)),
  );
  if (!isOver) warnOfShutdown(`${DISPOSE_FAILED}: it had not finished within ${SHUTDOWN_MS} ms.`);
}

export class UsedValues {
  readonly #values = new Set<ThreadValue>();

  constructor(
    private readonly executor: Pick<Executor, 'begin' | 'elastic'>,
    /** The places, other than the caller's thread, that may have made values. */
    private readonly places: () => number[],
  ) {}

  add(values: readonly ThreadValue[]): void {
    for (const value of values) {
      if (this.#values.has(value)) continue;
      this.#values.add(value);
      value.users++;
      // The threads of this process need no telling unless there is something to call.
      if (!value.definition?.dispose && !this.executor.elastic) continue;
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

  /** The same, and has threads that go on living drop theirs. */
  async releaseEverywhere(): Promise<void> {
    const ids = Array.from(this.#values, ({ id }) => id);
    const places = ids.length > 0 ? this.places() : [];
    const there = places.length > 0 && outsideAsyncContext(() => this.#releaseOn(places, ids));
    await Promise.all([there, this.releaseHere()]);
  }

  async #releaseOn(places: number[], ids: string[]): Promise<void> {
    let resolve!: () => void;
    let reject!: (error: unknown) => void;
    const answered = new Promise<void>((...settlers) => ([resolve, reject] = settlers));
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
