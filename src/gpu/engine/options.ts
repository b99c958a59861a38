// The options and statistics that Stream and MapReduce share.
import * as is from '../../runtime/options.js';
import { Runtime } from '../../runtime/runtime.js';
import type { Backend } from '../devices/device.js';
import { someUniforms, type Uniforms } from './request.js';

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
  /** Whose threads `'wasm'` uses: by default those of the run that hosts it, or the default runtime's. */
  runtime?: Runtime;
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
  runtime: { expected: 'a Runtime', accepts: (value: unknown) => value instanceof Runtime },
};

/** @internal */
export const writeRules = {
  uniforms: someUniforms,
  signal: is.anObjectWith('throwIfAborted', 'an AbortSignal'),
};
