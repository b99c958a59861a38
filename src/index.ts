export { Runtime, type RuntimeOptions } from './runtime/runtime.js';
export type { RunStats, StageStats } from './runtime/stats.js';
export type { UserFunction } from './serialize/contract.js';
export { OssatureError, StageError, type ErrorCode } from './serialize/errors.js';
export { curry, type Curried } from './serialize/functions/curry.js';
export { fromModule, type ModuleFunctions } from './serialize/functions/modules/from-module.js';
export {
  perThread,
  type PerThread,
  type PerThreadOptions,
} from './serialize/functions/per-thread/per-thread.js';
export { move } from './serialize/values/move.js';
export { registerClass, type AnyClass, type ClassReducer } from './serialize/values/registry.js';
export {
  BranchAndBound,
  type BranchAndBoundOptions,
  type BranchAndBoundResult,
  type HeuristicResult,
} from './skeletons/branch-and-bound/branch-and-bound.js';
export * from './data/index.js';
export {
  MasterWorker,
  type JobContext,
  type MasterWorkerOptions,
} from './skeletons/master-worker/master-worker.js';
export { StreamDC, type StreamDCOptions } from './skeletons/stream-dc/stream-dc.js';
export { Atomic } from './topology/atomic.js';
export type {
  ParConstructor,
  TreeDownConstructor,
  TreeUpConstructor,
} from './topology/branches/types.js';
export type { Callable, CallOptions } from './topology/callable.js';
export type { Results } from './topology/edges/results.js';
export type { Source } from './topology/edges/source.js';
export { Farm, type FarmOptions } from './topology/farm.js';
export type { OnError } from './topology/stage-errors.js';
export { Filter, type FilterOptions } from './topology/filter.js';
export { Final } from './topology/final.js';
export { FlatMap, type Outputs } from './topology/flat-map.js';
export { Initial } from './topology/initial.js';
export { Par } from './topology/par.js';
export { parallel, type Parallel } from './topology/parallel.js';
export type { PipeConstructor } from './topology/pipe-types.js';
export { Pipe } from './topology/pipe.js';
export { Process, type ProcessOptions } from './topology/process.js';
export { Reduce, type Reducer } from './topology/reduce.js';
export { Ring, type RingNode } from './topology/ring.js';
export type { Progress, RunOptions } from './topology/run-options.js';
export type { StandardSchema } from './topology/schema.js';
export { fromLines, type FromLinesOptions } from './topology/sources/lines/from-lines.js';
export { fromRange } from './topology/sources/from-range.js';
export type { AtomicOptions } from './topology/stateless-stage.js';
export { TreeDown } from './topology/tree-down.js';
export { TreeUp } from './topology/tree-up.js';
export type { Hosted } from './topology/hosted.js';
