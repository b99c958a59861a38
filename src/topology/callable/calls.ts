// What the steps of a callable's run know of its calls. A call's index is that of its item.

/** An operator that holds calls. */
export interface CallHolder {
  /** How many of them it is working on now. */
  readonly working: number;
  /** The call has been rejected, so any work on it should stop. */
  cancel(index: number): void;
}

/** The open calls of a run. Where a run has these, its steps keep no order, and no item's fault ends it. */
export interface Calls {
  isOpen(index: number): boolean;
  /** Does nothing unless the call is open. */
  reject(index: number, error: unknown): void;
  /** Runs `work` in the async context in which the call was made. */
  within<T>(index: number, work: () => T): T;
  addHolder(holder: CallHolder): void;
}
