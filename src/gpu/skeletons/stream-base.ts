/// <reference lib="esnext.disposable" preserve="true" />
import { checkOptions } from '../../runtime/options.js';
import type { Runtime } from '../../runtime/runtime.js';
import { Hosted, type DeviceSession } from '../../topology/hosted.js';
import type { Backend } from '../devices/device.js';
import { withCopiedInputs, type Engine, type Submission } from '../engine/engine.js';
import { Deferred, type Future } from '../engine/future.js';
import { writeRules, type StreamStats, type WriteOptions } from '../engine/options.js';
import { readRequest } from '../engine/request.js';

/** The base of Stream and MapReduce: the root of a tree of skeletons, which moves data to and from a device. */
export abstract class StreamBase<I, O> extends Hosted<I, O> {
  /** @internal */
  protected readonly engine: Engine;

  /** @internal */
  constructor(engine: Engine) {
    super(engine.options.name);
    this.engine = engine;
  }

  /** The back end that runs it. It is `'auto'` only until the device is open: see `ready`. */
  get backend(): Backend | 'auto' {
    return this.engine.backend;
  }

  /** The device in words, saying so if it is a software adapter; undefined until it is open. */
  get adapter(): string | undefined {
    return this.engine.adapter;
  }

  /** Resolves when the device is open and a set of buffers is free. Await it to write at the device's pace. */
  get ready(): Promise<void> {
    const ready = this.engine.ready();
    ready.catch(() => {});
    return ready;
  }

  /** Counts of transfers, dispatches and buffers so far. */
  get stats(): StreamStats {
    return { ...this.engine.counts };
  }

  /**
   * Asks for one run of the body. It never throws: any error, such as `SHAPE_MISMATCH`, `QUEUE_FULL` or
   * `STREAM_CLOSED`, rejects the future.
   *
   * @param input The body's arrays, which may be changed as soon as this returns.
   * @param options The request's uniforms and signal.
   */
  write(input: I, options: WriteOptions = {}): Future<O> {
    const { engine } = this;
    try {
      checkOptions('write', options, writeRules);
      engine.checkOpen();
      if (engine.freeSets === 0) this.checkQueueLimits();
      const request = readRequest(engine.body, input, options.uniforms);
      return this.submit({ request, signal: options.signal }, true) as Future<O>;
    } catch (error) {
      const refused = new Deferred<O>();
      refused.reject(error);
      return refused.future;
    }
  }

  /** Waits for the requests that have been written, and frees the buffers and the device. */
  close(): Promise<void> {
    return this.engine.close();
  }

  /** Closes it, at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal */
  protected openSession(runtime: Runtime | undefined): DeviceSession {
    return this.engine.asSession(runtime, (submission) => this.submit(submission, false));
  }

  /** @internal */
  protected checkQueueLimits(): void {
    this.engine.checkQueueLimits();
  }

  /** @internal If the caller `mayChange` its arrays, a request that has to wait needs copies. */
  protected submit(submission: Submission, mayChange: boolean): Future<unknown> {
    const needsCopy = mayChange && this.engine.freeSets === 0;
    return this.engine.submit(needsCopy ? withCopiedInputs(submission) : submission);
  }
}
