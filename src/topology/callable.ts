// What `Process.callable` gives. The folder of the same name implements it.

/** Settings of one call of a `Callable`. */
export interface CallOptions {
  /** Aborting it rejects this call with an `AbortError` whose `cause` is the signal's reason. */
  signal?: AbortSignal | undefined;
}

/**
 * A topology as an asynchronous function. Each call settles by itself, and an idle callable keeps no
 * process alive.
 *
 * @example
 * await using square = new Farm(new Atomic((x: number) => x * x)).callable();
 * await Promise.all([square(2), square(3)]); // [4, 9]
 */
export interface Callable<I, O> extends AsyncDisposable {
  /**
   * Gives the topology's output for one input.
   * @param input It is copied at once, so it may be changed afterwards.
   * @param options A signal that aborts this call.
   * @throws A `StageError` if a stage fails on it; `ABORT_ERR`; `BUFFER_OVERFLOW` if `maxBuffered`
   * calls are waiting; `STREAM_CLOSED` after `close()`; or whatever failed the run as a whole.
   */
  (input: I, options?: CallOptions): Promise<O>;
  /**
   * Refuses new calls, waits for those that were made, and frees what the threads hold for it.
   * @throws `CAPTURE_WRITE` if the last check finds a write to a captured value.
   */
  close(): Promise<void>;
}
