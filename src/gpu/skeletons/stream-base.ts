/// <reference lib="esnext.disposable" preserve="true" />
import * as is from '../../runtime/options.js';
import { Hosted } from '../../topology/hosted.js';
import type { Backend } from '../devices/device.js';
import type { Engine } from '../engine/engine.js';
import { Deferred, type Future } from '../engine/future.js';
import { someUniforms, type Uniforms } from '../engine/request.js';

/** Settings of a `Stream`, which a `MapReduce` has too. */
export interface StreamOptions {
  /** What errors and statistics call it. */
  name?: string;
  /** `'auto'`, the default, takes a hardware adapter, or else `'wasm'`. No other ever falls back. */
  backend?: Backend | 'auto';
  /** How many requests may be on the device at once, each with its own set of buffers; 3 by default. */
  overlap?: number;
  /** How many more may wait; 4,096 by default. A write past that is rejected. */
  maxQueued?: number;
}

/** Settings of one request. */
export interface WriteOptions {
  uniforms?: Uniforms;
  /** Aborting it rejects the future, and stops a Loop after the iteration that it is in. */
  signal?: AbortSignal;
}

/** What a Stream has done so far. */
export interface StreamStats {
  /** Transfers to the device: one for each request, whatever its number of arrays. */
  uploads: number;
  uploadedBytes: number;
  /** Transfers back: one for each request, and one for each test of a while loop. */
  downloads: number;
  downloadedBytes: number;
  /** Launches of a kernel. Kernels that are fused count as one. */
  dispatches: number;
  /** How many buffers have been made. */
  allocations: number;
  /** The size of the buffers that it holds now. */
  allocatedBytes: number;
}

/** @internal */
export const streamRules = {
  name: is.aName,
  backend: is.oneOf('auto', 'webgpu', 'wasm', 'cpu'),
  overlap: is.anInteger(1, 64),
  maxQueued: is.anInteger(0),
};

const writeRules = {
  uniforms: someUniforms,
  signal: is.anObjectWith('throwIfAborted', 'an AbortSignal'),
};

/** What Stream and MapReduce are: the root of a tree, which moves data to and from a device. */
export abstract class StreamBase<I, O> extends Hosted<I, O> {
  /** @internal */
  protected readonly engine: Engine;
  readonly #requested: Backend | 'auto';

  /** @internal */
  constructor(engine: Engine, options: StreamOptions) {
    super(options.name);
    this.engine = engine;
    this.#requested = options.backend ?? 'auto';
  }

  /** The back end that runs it. It is `'auto'` only until the device is open: see `ready`. */
  get backend(): Backend | 'auto' {
    return this.engine.device?.backend ?? this.#requested;
  }

  /** The device in words, saying so if it is a software adapter; undefined until it is open. */
  get adapter(): string | undefined {
    return this.engine.device?.description;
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
      is.checkOptions('write', options, writeRules);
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
