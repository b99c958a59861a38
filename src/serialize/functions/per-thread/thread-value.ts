// The state of a `perThread` function on one thread: its value, and how to make and dispose of it.
import { invalidArgument } from '../../errors.js';
import { sourceOf } from '../../values/registry.js';
import type { Graph } from '../graph/graph.js';

export interface Definition {
  readonly create: () => unknown;
  readonly dispose: ((value: never) => unknown) | undefined;
}

/** What each `perThread` function on this thread stands for. */
export const threadValues = new WeakMap<object, ThreadValue>();
/** The values that runs from another thread have brought to this one, by id. */
export const received = new Map<string, ThreadValue>();
/** Those that are made and have a `dispose`, oldest first. */
const disposable = new Set<ThreadValue>();

/** The text of each `create` that has run on this thread. */
export const madeHere = new Set<string>();

const NEEDS_ITSELF =
  'perThread: `create` needs its own value. Use that only after it has returned.';
const NOT_READY =
  'perThread: `create` is async, and has not finished on this thread, or its value was disposed of. A run waits for it, but ' +
  'other code must first await its ready(), as in `await db.ready()`.';

export class ThreadValue {
  /** On a worker, absent until the first run that needs the value has brought it. */
  definition: Definition | undefined;
  /** How many open runtimes have used it, on the caller's thread. */
  users = 0;
  /**
   * On the caller's thread, what the first run sent, and which packages that copies and imports. Later
   * runs send the same while a runtime may have values from it, so that all threads' values are alike.
   */
  sent: { graph: Graph; copied: string[]; imported: string[] } | undefined;
  #made = false;
  #creating = false;
  #value: unknown;
  #pending: Promise<unknown> | undefined;

  readonly getter = Object.assign((): unknown => (this.#made ? this.#value : this.#getFirst()), {
    ready: async (): Promise<unknown> => (await this.start(), this.#value),
  });

  constructor(readonly id: string) {
    threadValues.set(this.getter, this);
  }

  get isMade(): boolean {
    return this.#made;
  }

  /** Runs `create` unless it has run. Gives a promise only while the value is not there yet. */
  start(): Promise<unknown> | undefined {
    if (this.#made || this.#pending) return this.#pending;
    if (this.#creating || this.definition === undefined) throw invalidArgument(NEEDS_ITSELF);
    const { create } = this.definition;
    madeHere.add(sourceOf(create));
    let result: unknown;
    this.#creating = true;
    try {
      result = create();
    } finally {
      this.#creating = false;
    }
    if (typeof Object(result).then !== 'function') return void this.#keep(result);
    // After a failure the next use tries again.
    const pending = Promise.resolve(result)
      .then((value) => this.#keep(value))
      .finally(() => (this.#pending = undefined));
    pending.catch(() => {});
    return (this.#pending = pending);
  }

  /** Disposes of the value, if there is one. A later use makes another. */
  async close(): Promise<void> {
    if (this.definition?.dispose) await this.#pending?.catch(() => {});
    if (!disposable.delete(this)) return;
    const value = this.#value;
    [this.#made, this.#value] = [false, undefined];
    await this.definition?.dispose?.(value as never);
  }

  /** Lets go of a received value and of what made it. A later run brings that again. */
  forget(): void {
    if (!this.#pending) [this.#made, this.#value, this.definition] = [false, undefined, undefined];
  }

  #keep(value: unknown): void {
    [this.#made, this.#value] = [true, value];
    if (this.definition?.dispose) disposable.add(this);
  }

  #getFirst(): unknown {
    if (this.start() === undefined) return this.#value;
    throw invalidArgument(NOT_READY);
  }
}

/**
 * Disposes of values: the newest first, since it may use an older one, and last those that are still
 * being made. Rejects with all that failed.
 */
export async function disposeAll(values: Iterable<ThreadValue>): Promise<void> {
  const order = [...disposable];
  const rank = (value: ThreadValue): number => order.indexOf(value);
  const errors: unknown[] = [];
  for (const value of [...values].sort((a, b) => rank(b) - rank(a)))
    await value.close().catch((error: unknown) => errors.push(error));
  if (errors.length > 0) throw new AggregateError(errors);
}

/** Disposes of the received values with these ids, or of all. */
export async function releaseReceived(ids: Iterable<string> = received.keys()): Promise<void> {
  const values = [...ids].flatMap((id) => received.get(id) ?? []);
  try {
    await disposeAll(values);
  } finally {
    for (const value of values) value.forget();
  }
}
