// AsyncLocalStorage contexts on the caller's thread, which outlive the calls that they come from.
import { AsyncResource } from 'node:async_hooks';

/** Calls `work` in some context, and gives its result. */
export type Scope = <T>(work: () => T) => T;

/** The async context of the code that made it. */
export class AsyncContext {
  private readonly resource = new AsyncResource('Ossature', { requireManualDestroy: true });
  readonly scope: Scope = (work) => this.resource.runInAsyncScope(work);

  /** This module may itself be loaded inside a context, and Node has no call that leaves them all. */
  static empty(): AsyncContext {
    const context = new AsyncContext();
    for (const key of context.storeKeys()) Reflect.set(context.resource, key, undefined);
    return context;
  }

  /** Whether the two have the same stores, as far as can be told. */
  equals(other: AsyncContext): boolean {
    const isSame = (key: symbol): boolean =>
      Reflect.get(this.resource, key) === Reflect.get(other.resource, key);
    return this.storeKeys().every(isSame) && other.storeKeys().every(isSame);
  }

  /** Where Node keeps the stores, before version 24 and since. Only `empty` and `equals` need this. */
  private storeKeys(): symbol[] {
    return Object.getOwnPropertySymbols(this.resource).filter(
      ({ description }) => description === 'kResourceStore' || description === 'context_frame',
    );
  }
}

/**
 * Calls `work` with no store. What runs share, such as a thread or a timer, is made this way, or it
 * would keep the stores of the run that needed it first.
 */
export const outsideAsyncContext: Scope = AsyncContext.empty().scope;
