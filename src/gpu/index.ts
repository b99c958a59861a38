// The entry point 'ossature/gpu'.
export type { CellType, Shape } from './compile/tensor.js';
export type { Backend } from './devices/device.js';
export { listDevices, type DeviceInfo, type Devices } from './devices/select.js';
export type { Future, FutureState, Span } from './engine/future.js';
export type { StreamOptions, StreamStats, WriteOptions } from './engine/options.js';
export type { Data, Frame, Input, Uniforms } from './engine/request.js';
export type { KernelFunction, KernelOptions, KernelThis } from './kernel/options.js';
export type { OutputShape, WgslOptions } from './kernel/options.js';
export { Kernel } from './skeletons/kernel.js';
export { Loop } from './skeletons/loop.js';
export type { CountedLoopOptions, FlagLoopOptions, WhileLoopOptions } from './skeletons/loop.js';
export { MapReduce } from './skeletons/map-reduce.js';
export type { MapOptions, MapReduceConstructor, MapReduceOptions } from './skeletons/map-reduce.js';
export { Pipeline, type PipelineOptions } from './skeletons/pipeline.js';
export type { Skeleton } from './skeletons/skeleton.js';
export type { StreamBase } from './skeletons/stream-base.js';
export { Stream } from './skeletons/stream.js';
