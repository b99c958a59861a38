// One set of buffers on a device, and the queue that works on them. It is all that a skeleton sees.
import type { Runtime } from '../../runtime/runtime.js';
import { TimeSlice } from '../../runtime/time-slice.js';
import { OssatureError } from '../../serialize/errors.js';
import { TYPED_ARRAYS } from '../../data/element-types.js';
import type { LoweredKernel } from '../compile/lower.js';
import { MAX_CELLS } from '../compile/variables.js';
import type { Device, DeviceBuffer, CommandQueue, BufferRegion } from '../devices/device.js';
import type { StreamRequest } from './request.js';
import type { StreamStats } from './options.js';
import type { Shader } from '../compile/shader.js';
import { bytesOf, cellsOf, formatShape } from '../compile/tensor.js';
import type { Shape, Tensor, TensorLayout } from '../compile/tensor.js';

const PAGE_BYTES = 4096;

/** An array on the device. Its buffer goes back to its set when its last reference is released. */
export interface DeviceArray extends TensorLayout {
  readonly buffer: DeviceBuffer;
}

/** The request that a buffer set is working on. */
interface RequestContext extends StreamRequest {
  readonly signal?: AbortSignal;
  readonly runtime: Runtime;
}

const regionOf = (a: DeviceArray): BufferRegion => ({ buffer: a.buffer, bytes: bytesOf(a) });

export class BufferSet {
  private readonly queue: CommandQueue;
  /** Every buffer of the set. */
  private readonly refCounts = new Map<DeviceBuffer, number>();
  private readonly used = new Set<DeviceBuffer>();
  private current: RequestContext | undefined;
  private hasGrown = false;
  private readonly slice = new TimeSlice();

  constructor(
    readonly device: Device,
    /** The buffer sets of one Stream add to the same counts. */
    private readonly counts: StreamStats,
    /** Captured arrays, which the buffer sets of a Stream share. */
    private readonly tables: Map<Tensor, DeviceArray>,
  ) {
    this.queue = device.queue();
  }

  get request(): RequestContext {
    return this.current!;
  }

  begin(request: RequestContext): void {
    this.current = request;
    this.slice.restart();
  }

  /** Releases every array. Outgrown buffers are freed, so that the set stays one request's size. */
  async end(): Promise<void> {
    await this.queue.discard();
    for (const buffer of this.refCounts.keys()) {
      if (this.hasGrown && !this.used.has(buffer)) this.free(buffer);
      else this.refCounts.set(buffer, 0);
    }
    this.used.clear();
    this.hasGrown = false;
    this.current = undefined;
  }

  close(): void {
    for (const buffer of this.refCounts.keys()) this.free(buffer);
    this.queue.close();
  }

  acquireOutput(kernel: string, layout: TensorLayout): DeviceArray {
    return this.acquire(layout, `The output of Kernel "${kernel}"`);
  }

  /** An array with arbitrary contents and one reference. `what` names it in errors. */
  private acquire({ type, shape }: TensorLayout, what: string): DeviceArray {
    const bytes = this.checkSize({ type, shape }, what);
    let buffer: DeviceBuffer | undefined;
    for (const [idle, refCount] of this.refCounts) {
      if (refCount === 0 && idle.size >= bytes && !(buffer && buffer.size <= idle.size))
        buffer = idle;
    }
    if (!buffer) {
      // Some room to spare lets requests of slowly growing size share a buffer.
      const step = 2 ** Math.max(8, Math.floor(Math.log2(bytes)) - 3);
      buffer = this.allocate(Math.min(Math.ceil(bytes / step) * step, this.device.maxBufferBytes));
      this.hasGrown = true;
    }
    this.refCounts.set(buffer, 1);
    this.used.add(buffer);
    return { type, shape, buffer };
  }

  retain(array: DeviceArray): DeviceArray {
    this.refCounts.set(array.buffer, this.refCounts.get(array.buffer)! + 1);
    return array;
  }

  release(arrays: readonly DeviceArray[]): void {
    for (const { buffer } of arrays) this.refCounts.set(buffer, this.refCounts.get(buffer)! - 1);
  }

  /** The tensors may be changed as soon as this returns. */
  upload(tensors: readonly Tensor[]): DeviceArray[] {
    const arrays = tensors.map((tensor, at) => this.acquire(tensor, `Input ${at + 1}`));
    arrays.forEach(({ buffer }, at) => {
      this.queue.write(buffer, tensors[at].data);
      this.counts.uploadedBytes += tensors[at].data.byteLength;
    });
    this.counts.uploads++;
    return arrays;
  }

  /** A captured array, which is uploaded when it is first needed. */
  table(tensor: Tensor): DeviceArray {
    if (!this.tables.has(tensor)) {
      const buffer = this.allocate(this.checkSize(tensor, 'A constant array'));
      this.queue.write(buffer, tensor.data);
      this.tables.set(tensor, { type: tensor.type, shape: tensor.shape, buffer });
    }
    return this.tables.get(tensor)!;
  }

  clear(arrays: readonly DeviceArray[]): void {
    for (const array of arrays) this.queue.clear!(regionOf(array));
  }

  /** Runs `code` for each cell of `grid`, after all that has been dispatched here before. */
  async dispatch(
    code: LoweredKernel | Shader,
    arrays: readonly DeviceArray[],
    words: Int32Array,
    grid: Shape,
  ): Promise<void> {
    this.counts.dispatches++;
    const { runtime } = this.request;
    await this.queue.dispatch({ code, regions: arrays.map(regionOf), words, grid, runtime });
  }

  /** `onEnd` is told when the device has finished computing, and when the copying has finished. */
  download(arrays: readonly DeviceArray[], onEnd?: (phase: string) => void): Promise<Tensor[]> {
    const regions = arrays.map(regionOf);
    // Memory of its own, like a typed array's, but not zeroed first.
    const copies = regions.map(({ bytes }) => Buffer.allocUnsafeSlow(bytes));
    let isCopied = false;
    const reading = this.queue.read(regions, (contents) => {
      onEnd?.('compute');
      isCopied = true;
      const tensors = arrays.map(({ type, shape }, at) => {
        copies[at].set(contents[at]);
        this.counts.downloadedBytes += copies[at].length;
        return { type, shape: [...shape], data: new TYPED_ARRAYS[type](copies[at].buffer) };
      });
      this.counts.downloads++;
      onEnd?.('download');
      return tensors;
    });
    // The system maps new memory when it is first written, which takes several times as long as
    // copying to it. So that is done while the device computes.
    for (const copy of isCopied ? [] : copies)
      for (let at = 0; at < copy.length; at += PAGE_BYTES) copy[at] = 0;
    return reading;
  }

  /** Between a loop's iterations: yields to the event loop now and then, and throws if cancelled. */
  async checkpoint(): Promise<void> {
    if (this.slice.isOver) await this.slice.yield();
    this.request.signal?.throwIfAborted();
    if (this.device.loss) throw this.device.loss;
  }

  /** Gives the size in whole words, since that is how a device reads. */
  private checkSize(layout: TensorLayout, what: string): number {
    const { backend, maxBufferBytes } = this.device;
    const bytes = Math.max(16, Math.ceil(bytesOf(layout) / 4) * 4);
    if (bytes <= maxBufferBytes && cellsOf(layout.shape) <= MAX_CELLS) return bytes;
    const message = `${what}, of shape ${formatShape(layout.shape)}, needs ${bytes} bytes, but the limit for one buffer on this ${backend} device is ${maxBufferBytes} bytes and ${MAX_CELLS} elements. Send the data in parts, as MapReduce does.`;
    throw new OssatureError('SIZE_LIMIT', message);
  }

  private allocate(bytes: number): DeviceBuffer {
    const buffer = this.device.allocate(bytes);
    this.counts.allocations++;
    this.counts.allocatedBytes += buffer.size;
    return buffer;
  }

  private free(buffer: DeviceBuffer): void {
    this.refCounts.delete(buffer);
    this.counts.allocatedBytes -= buffer.size;
    buffer.destroy();
  }
}
