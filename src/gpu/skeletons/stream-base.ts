/// <reference lib="esnext.disposable" preserve="true" />
import { checkOptions } from '../../runtime/options.js';
import { Hosted } from '../../topology/hosted.js';
import type { Backend } from '../devices/device.js';
import type { Engine } from '../engine/engine.js';
import { Deferred, type Future } from '../engine/future.js';
import { writeRules, type StreamStats, type WriteOptions } from '../engine/options.js';

/** What Stream and MapReduce are: the root of a tree, which moves data to and from a device. */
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

  get stats(): StreamStats {
    return { ...this.engine.counts };
  }

  /** Asks for one run of the body. It never throws, and the arrays may be changed once it returns. */
  write(input: I, options: WriteOptions = {}): Future<O> {
    try {
      checkOptions('write', options, writeRules);
      return this.request(input, options) as Future<O>;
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

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal */
  protected abstract request(input: unknown, options: WriteOptions): Future<unknown>;
}
