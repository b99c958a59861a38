// The reference back end: lowered code run as JavaScript on the caller's thread, with no fusion.
import { setImmediate } from 'node:timers/promises';
import { BULK_SLICE_MS } from '../../runtime/time-slice.js';
import type { LoweredKernel } from '../compile/lower.js';
import { cellsOf } from '../compile/tensor.js';
import { bytesIn, outOfMemory } from './device.js';
import type { Device, DeviceBuffer, Dispatch, CommandQueue } from './device.js';

export const CPU_DESCRIPTION = 'JavaScript on the calling thread';

interface HostBuffer extends DeviceBuffer {
  readonly bytes: Uint8Array;
}

type CompiledLoop = (
  arrays: unknown[],
  iWord: Int32Array,
  fWord: Float32Array,
  from: number,
  to: number,
  width: number,
  height: number,
) => void;

const compiled = new WeakMap<LoweredKernel, CompiledLoop>();
const memoryOf = (buffer: DeviceBuffer): Uint8Array => (buffer as HostBuffer).bytes;

function compile({ text, reads, writes }: LoweredKernel): CompiledLoop {
  const names = [
    ...reads.map(({ type }, at) => `${type}In${at}`),
    ...writes.map((type, at) => `${type}Out${at}`),
  ];
  const cell = ['x', 'y', 'z', 'flat'];
  return new Function(`
    const minInt = (a, b) => (a < b ? a : b);
    const maxInt = (a, b) => (a > b ? a : b);
    const saturate = (f) => (f >= 2147483647 ? 2147483647 : f <= -2147483648 ? -2147483648 : f | 0);
    return ([${names.join()}], iWord, fWord, from, to, width, height) => {
      let x = from % width, y = Math.floor(from / width) % height, z = Math.floor(from / width / height);
      for (let flat = from; flat < to; flat++) {
        ${text.replace(/cell\[(\d)\]/g, (_, axis: string) => cell[Number(axis)])}
        if (++x < width) continue;
        x = 0;
        if (++y === height) { y = 0; z++; }
      }
    };`)() as CompiledLoop;
}

async function dispatch({ code, regions, words, grid }: Dispatch): Promise<void> {
  const lowered = code as LoweredKernel;
  if (!compiled.has(lowered)) compiled.set(lowered, compile(lowered));
  const loop = compiled.get(lowered)!;
  const arrays = [...lowered.reads.map(({ type }) => type), ...lowered.writes].map((type, at) => {
    const memory = memoryOf(regions[at].buffer).buffer as ArrayBuffer;
    return type === 'f' ? new Float32Array(memory) : new Int32Array(memory);
  });
  const floats = new Float32Array(words.buffer);
  const cells = cellsOf(grid);
  for (let from = 0, step = 256; from < cells;) {
    const start = performance.now();
    const to = Math.min(cells, from + step);
    loop(arrays, words, floats, from, to, grid[0], grid[1] ?? 1);
    from = to;
    if (performance.now() - start < BULK_SLICE_MS / 2) step *= 2;
    else await setImmediate();
  }
}

const queue: CommandQueue = {
  write: (buffer, data) => memoryOf(buffer).set(bytesIn(data)),
  dispatch,
  read: async (regions, use) =>
    use(regions.map(({ buffer, bytes }) => memoryOf(buffer).subarray(0, bytes))),
  discard: async () => {},
  close: () => {},
};

export function openCpu(): Device {
  return {
    backend: 'cpu',
    describe: () => CPU_DESCRIPTION,
    maxBufferBytes: 2 ** 30,
    fuses: false,
    loss: undefined,
    allocate: (size): HostBuffer => {
      try {
        return { size, bytes: new Uint8Array(size), destroy: () => {} };
      } catch (error) {
        throw outOfMemory('cpu', error);
      }
    },
    queue: () => queue,
  };
}
