// The result of a request, with its progress.
import { withResolvers } from '../../runtime/pending-requests.js';

/** How far a request has got. */
export type FutureState = 'queued' | 'running' | 'done' | 'failed';

/** An interval, on `performance.now()`'s clock. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/**
 * The promise of a request's result, which also says how far the request has got.
 *
 * @example
 * const future = stream.write([1, 2]);
 * future.state; // 'queued' or 'running'
 * await future;
 * future.spans.compute; // { start, end }
 */
export interface Future<T> extends Promise<T> {
  readonly state: FutureState;
  /** Each phase, once it is over. `compute` includes waiting for a device that is busy. */
  readonly spans: { readonly upload?: Span; readonly compute?: Span; readonly download?: Span };
}

/** @internal */
export type Spans = Record<string, Span>;

/** @internal The side of a future that settles it. Only the first outcome counts. */
export class Deferred<T> {
  readonly future: Promise<T> & { state: FutureState; spans: Spans };
  private readonly settle = withResolvers<T>();

  constructor() {
    const { promise } = this.settle;
    // Futures are often awaited one by one, long after they are made. One that fails meanwhile, as
    // all do when a device is lost, must not end the process as an unhandled rejection.
    promise.catch(() => {});
    this.future = Object.assign(promise, { state: 'queued' as FutureState, spans: {} });
  }

  private get isSettled(): boolean {
    return this.future.state === 'done' || this.future.state === 'failed';
  }

  start(): void {
    if (!this.isSettled) this.future.state = 'running';
  }

  readonly resolve = (value: T): void => {
    if (!this.isSettled) this.future.state = 'done';
    this.settle.resolve(value);
  };

  readonly reject = (error: unknown): void => {
    if (!this.isSettled) this.future.state = 'failed';
    this.settle.reject(error);
  };
}
