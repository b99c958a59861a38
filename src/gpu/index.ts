export type { Backend } from './devices/device.js';
export { listDevices, type DeviceInfo, type Devices } from './devices/select.js';
export type { Future, FutureState, Span } from './engine/future.js';
export {
  Kernel,
  type KernelFunction,
  type KernelOptions,
  type KernelThis,
  type OutputShape,
  type WgslOptions,
} from './skeletons/kernel.js';
export {
  Loop,
  type CountedLoopOptions,
  type FlagLoopOptions,
  type WhileLoopOptions,
} from './skeletons/loop.js';
export { MapReduce, type MapOptions, type MapReduceOptions } from './skeletons/map-reduce.js';
export { Pipeline, type PipelineOptions } from './skeletons/pipeline.js';
export type { Data, Frame, Input, Uniforms } from './engine/request.js';
export type { StreamOptions, StreamStats, WriteOptions } from './skeletons/stream-base.js';
export type { Skeleton } from './skeletons/skeleton.js';
export { Stream } from './skeletons/stream.js';
export type { CellType, Shape } from './compile/tensor.js';
