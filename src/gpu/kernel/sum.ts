// Adding up the cells of a Loop's flag on the device.
import { FunctionKernel, runFused } from './function-kernel.js';
import type { KernelThis } from './options.js';
import type { DeviceArray, BufferSet } from '../engine/buffer-set.js';
import { cellsOf } from '../compile/tensor.js';

/** How many numbers each cell adds. */
const FAN_IN = 256;
/** The last few numbers are added sooner on the host than by one more dispatch. */
const HOST_CELLS = 256;

// Made from text, so that coverage tools cannot put counters in it. Neighbouring cells read
// neighbouring numbers, which suits both a GPU's memory and vectors.
const addStrides = new Function(
  'a',
  `let sum = 0;
  for (let step = 0; step < ${FAN_IN}; step++) {
    const at = step * this.output.x + this.thread.x;
    sum += (at | 0) < a.length ? a[at] : 0;
  }
  return sum;`,
) as (this: KernelThis, a: number[]) => number;

let kernel: FunctionKernel | undefined;

/** Adds up an array, reading at most 1 KiB back. It takes over the caller's reference. */
export async function sumOnDevice(buffers: BufferSet, array: DeviceArray): Promise<number> {
  kernel ??= new FunctionKernel(addStrides, {
    name: 'sum',
    output: ([cells]) => [Math.ceil(cells / FAN_IN)],
  });
  let parts = [{ ...array, shape: [cellsOf(array.shape)] } as DeviceArray];
  while (parts[0].shape[0] > HOST_CELLS) parts = await runFused([kernel], buffers, parts);
  const [{ data }] = await buffers.download(parts);
  buffers.release(parts);
  let sum = 0;
  for (const part of data) sum += part;
  return sum;
}
