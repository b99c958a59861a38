export type { Backend } from './devices/device.js';
export { listDevices, type DeviceInfo, type Devices } from './devices/select.js';
export type { Future, FutureState, Span } from './future.js';
export {
  Kernel,
  type KernelFunction,
  type KernelOptions,
  type KernelThis,
  type OutputShape,
  type WgslOptions,
} from './kernel.js';
export {
  Loop,
  type CountedLoopOptions,
  type FlagLoopOptions,
  type WhileLoopOptions,
} from './loop.js';
export { MapReduce, type MapOptions, type MapReduceOptions } from './map-reduce.js';
export { Pipeline, type PipelineOptions } from './pipeline.js';
export type { Data, Frame, Input, Uniforms } from './request.js';
export type { StreamOptions, StreamStats, WriteOptions } from './root.js';
export type { Skeleton } from './skeleton.js';
export { Stream } from './stream.js';
export type { CellType, Shape } from './tensor.js';
