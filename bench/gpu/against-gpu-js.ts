// The wasm back end against gpu.js's own. gpu.js has only floats, so the three filters work on one
// channel of floats here, and both sides are given the very same functions.
import { GPU, Input, type IKernelRunShortcut, type KernelFunction } from 'gpu.js';
import { Kernel, Pipeline, Stream, type Frame, type KernelThis } from 'ossature/gpu';
import { gaussianLevels } from '../../examples/images/noise.js';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed } from '../harness/interleave.js';
import type { Outcome } from '../harness/suite.js';

function noise(this: KernelThis, image: number[][]): number {
  const hash = (this.thread.x & 1023) * 7919 + (this.thread.y & 1023) * 6007;
  const noisy =
    image[this.thread.y][this.thread.x] + this.constants.levels[(hash ^ (hash >> 10)) & 1023];
  return Math.min(Math.max(noisy, 0), 255);
}

function solarise(this: KernelThis, image: number[][]): number {
  const value = image[this.thread.y][this.thread.x];
  return value > 127 ? 255 - value : value;
}

function mirror(this: KernelThis, image: number[][]): number {
  return image[this.thread.y][this.output.x - 1 - this.thread.x];
}

export async function againstGpuJs(side: number, rounds: number): Promise<Outcome> {
  const filters = [noise, solarise, mirror];
  const constants = { levels: Float32Array.from(gaussianLevels(16)) };
  const data = Float32Array.from({ length: side * side }, (_, at) => (at * 31) % 256);
  const output = { x: side, y: side, z: 1 };
  const rowsOf = (flat: Float32Array): Float32Array[] =>
    Array.from({ length: side }, (_, y) => flat.subarray(y * side, (y + 1) * side));
  const expected = filters.reduce((rows, filter) => {
    const cell = (x: number, y: number): number =>
      filter.call({ thread: { x, y, z: 0 }, output, constants, uniforms: {} }, rows as never);
    return rows.map((row, y) => row.map((_, x) => cell(x, y)));
  }, rowsOf(data));
  const check = (rows: Float32Array[]): void =>
    expected.forEach((row, y) => expectSame(rows[y], row));

  const flat = new Input(data as never, [side, side]);
  const gpu = new GPU({ mode: 'webasm' });
  const kernels = (settings: object): IKernelRunShortcut[] =>
    filters.map((filter) =>
      gpu.createKernel(filter as unknown as KernelFunction, {
        output: [side, side],
        constants,
        ...settings,
      }),
    );
  const oneByOne = (stages: IKernelRunShortcut[]) => async (): Promise<Float32Array[]> => {
    let image: unknown = flat;
    for (const stage of stages) image = await stage(image as never);
    // gpu.js turns to its cpu mode, unasked, if it cannot compile a kernel.
    if (stages.some(({ kernel }) => kernel.constructor.name !== 'WebAssemblyKernel'))
      throw new Error('gpu.js fell back.');
    return image as Float32Array[];
  };
  const [a, b, c] = kernels({});
  const compiled = gpu.createPipeline(
    (image) => c(b(a(image as never) as never) as never) as never,
  );
  const stream = new Stream<Frame, Frame<Float32Array>>(
    new Pipeline(...filters.map((filter) => new Kernel(filter, { constants }))),
    { backend: 'wasm' },
  );

  const figures = await interleave(
    [
      timed('gpu.js, kernel by kernel', oneByOne(kernels({})), check),
      timed('the same, on its threads', oneByOne(kernels({ asyncMode: true })), check),
      timed('gpu.js createPipeline', async () => (await compiled(flat)) as Float32Array[], check),
      timed(
        'ossature',
        () => stream.write({ data, shape: [side, side] }),
        (frame) => check(rowsOf(frame.data)),
      ),
    ],
    { rounds, unit: 'ms', warmUps: 2 },
  );
  await Promise.all([stream.close(), gpu.destroy()]);
  const [single, threaded, pipeline, ours] = figures.map(({ median }) => median);
  return {
    workload: `three filters on ${side}² floats; ${stream.adapter}`,
    figures,
    rows: [
      {
        name: 'against the faster gpu.js, kernel by kernel',
        measured: Math.min(single, threaded) / ours,
        unit: 'x',
        target: { relation: '>=', value: 1.5 },
      },
      { name: "against gpu.js's createPipeline", measured: pipeline / ours, unit: 'x' },
    ],
  };
}
