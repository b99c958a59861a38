// Compiled, never run. Each @ts-expect-error fails the test if its line does compile.
import { Atomic, Farm, Final, Initial, Pipe } from 'ossature';
import { Kernel, Loop, MapReduce, Pipeline, Stream, type Frame } from 'ossature/gpu';

const double = new Kernel(function (a) {
  return a[this.thread.x] * 2;
});
const scale = new Kernel(
  function (a: number[][]) {
    return a[this.thread.y][this.thread.x] * this.constants.by;
  },
  { constants: { by: 2 } },
);
const stream = new Stream(
  new Pipeline(double, new Loop(scale, { while: (result, iteration) => result[0] < iteration })),
);
new Loop(double, { flag: double, while: (sum) => sum > 0.5 });
new Pipeline(double, scale, { name: 'both' });

export const result: Float32Array = await stream.write([1, 2]);
export const state: 'queued' | 'running' | 'done' | 'failed' = stream.write(
  new Uint8Array(4),
).state;
export const total: number = await new MapReduce(double, {
  partitionSize: 2,
  reduce: (a, b) => a + b,
}).write([1]);
export const mapped: Float32Array = await new MapReduce(double, { partitionSize: 2 }).write([1]);
new MapReduce(double, { partitionSize: ([width]) => 1024 / width, halo: 1 });
export const { shape } = await new Stream<Frame, Frame<Float32Array>>(scale).write({
  data: [1],
  shape: [1, 1],
});

const frames = new Initial([new Float32Array(2)]);
new Pipe(
  frames,
  new Atomic(stream),
  new Farm(new Atomic(double)),
  new Atomic((a) => a.subarray(1)),
  new Final((a) => a.byteLength),
);

// @ts-expect-error a stream takes arrays, not strings
new Pipe(new Initial([{ name: 'a' }]), new Atomic(stream));
// @ts-expect-error a stream gives arrays
new Pipe(frames, new Atomic(stream), new Final((text: string) => text));
// @ts-expect-error a Stream is a root
new Pipeline(double, stream);
// @ts-expect-error a Stream is a root
new Loop(stream, { times: 1 });
// @ts-expect-error only a skeleton is hosted
new Atomic({ name: 'double' });
// @ts-expect-error a loop needs a count or a condition
new Loop(double, {});
// @ts-expect-error there is no such back end
new Stream(double, { backend: 'cuda' });
// @ts-expect-error a kernel gives numbers
new Kernel(() => 'text');
new Kernel(
  function () {
    // @ts-expect-error there is no such constant
    return this.constants.typo;
  },
  { constants: { by: 2 } },
);
