// The buffers of the wasm back end: allocations in one memory that all its threads share.
import { outOfMemory, type DeviceBuffer } from './device.js';
import { Wasm } from './wasm-api.js';

const PAGE = 65536;
/** 4 GiB, all that 32 bits address. */
export const MAX_PAGES = 65536;
/** A cache line, so that threads which write to two buffers never share one. */
const ALIGNMENT = 64;

export interface Allocation extends DeviceBuffer {
  readonly address: number;
}

export class Heap {
  readonly memory = new Wasm.Memory({ initial: 1, maximum: MAX_PAGES, shared: true });
  /** In order of address, and never adjacent. The last one has no end. */
  private readonly gaps = [{ start: 0, end: Infinity }];

  allocate(size: number): Allocation {
    const length = Math.ceil(size / ALIGNMENT) * ALIGNMENT;
    const position = this.gaps.findIndex(({ start, end }) => end - start >= length);
    const gap = this.gaps[position];
    const address = gap.start;
    const missing = address + length - this.memory.buffer.byteLength;
    try {
      if (missing > 0) this.memory.grow(Math.ceil(missing / PAGE));
    } catch (error) {
      throw outOfMemory('wasm', error);
    }
    gap.start += length;
    if (gap.start === gap.end) this.gaps.splice(position, 1);
    return { address, size, destroy: () => this.free(address, address + length) };
  }

  bytes(buffer: DeviceBuffer, length: number = buffer.size): Uint8Array {
    return new Uint8Array(this.memory.buffer, (buffer as Allocation).address, length);
  }

  private free(start: number, end: number): void {
    const { gaps } = this;
    const position = gaps.findIndex((gap) => gap.start >= end);
    if (gaps[position].start === end) gaps[position].start = start;
    else gaps.splice(position, 0, { start, end });
    if (gaps[position - 1]?.end !== start) return;
    gaps[position].start = gaps[position - 1].start;
    gaps.splice(position - 1, 1);
  }
}
