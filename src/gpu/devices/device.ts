// The one interface between skeletons and a back end. ../README.md has its invariants.
import type { Runtime } from '../../runtime/runtime.js';
import { OssatureError } from '../../serialize/errors.js';
import type { LoweredKernel } from '../compile/lower.js';
import type { Shader } from '../compile/shader.js';
import type { TensorData, Shape } from '../compile/tensor.js';

/** Where kernels run: WebGPU, WebAssembly with SIMD on threads, or plain JavaScript. */
export type Backend = 'webgpu' | 'wasm' | 'cpu';

/** @internal */
export interface DeviceBuffer {
  readonly size: number;
  destroy(): void;
}

/** @internal The start of a buffer. */
export interface BufferRegion {
  readonly buffer: DeviceBuffer;
  readonly bytes: number;
}

/** @internal */
export interface Dispatch {
  /** A device compiles it when it first meets it. Only WebGPU is ever given a shader. */
  readonly code: LoweredKernel | Shader;
  /** What it reads, and then what it writes. */
  readonly regions: readonly BufferRegion[];
  readonly words: Int32Array;
  /** Has at least one cell. */
  readonly grid: Shape;
  /** Whose threads the wasm device uses. */
  readonly runtime: Runtime;
}

/** @internal Commands that take effect in order. Each promise is awaited before the next command. */
export interface CommandQueue {
  /** Takes effect at once, so no unfinished command may use the buffer. */
  write(buffer: DeviceBuffer, data: TensorData): void;
  /** Only shaders need it, so only WebGPU has it. */
  clear?(region: BufferRegion): void;
  /** May resolve before the kernel has run. If that fails, so do later commands, until `discard`. */
  dispatch(dispatch: Dispatch): Promise<void>;
  /** Waits for all that has been dispatched, and lends the regions' bytes to `use`. */
  read<T>(regions: readonly BufferRegion[], use: (contents: Uint8Array[]) => T): Promise<T>;
  /** Forgets commands that have not begun, and waits until `write` cannot disturb one that has. */
  discard(): Promise<void>;
  close(): void;
}

/** @internal */
export interface Device {
  readonly backend: Backend;
  readonly maxBufferBytes: number;
  /** Whether neighbouring kernels should be compiled as one. */
  readonly fuses: boolean;
  /** Set once the device is lost. */
  readonly loss: OssatureError | undefined;
  describe(runtime: Runtime): string;
  /** `bytes` is a multiple of 4. */
  allocate(bytes: number): DeviceBuffer;
  queue(): CommandQueue;
  /** Called after every queue has been closed. */
  close?(): Promise<void>;
}

/** @internal */
export type OnLoss = (error: OssatureError) => void;

/** @internal */
export function lossError(backend: Backend, reason: string, cause?: unknown): OssatureError {
  const message = `The ${backend} device was lost: ${reason.replace(/\.?\s*$/, '')}. All that was on it is gone. A new Stream or structure opens a new device.`;
  return new OssatureError('DEVICE_LOST', message, { cause });
}

/** @internal */
export function outOfMemory(backend: Backend, cause: unknown): OssatureError {
  const message = `The ${backend} device is out of memory. Hold less on it at once: lower a Stream's \`overlap\`, send data in parts as MapReduce does, or dispose() of structures.`;
  return new OssatureError('SIZE_LIMIT', message, { cause });
}

/** @internal */
export function bytesIn(data: TensorData): Uint8Array {
  return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
}
