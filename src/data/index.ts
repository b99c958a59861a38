export { DistributedArray } from './distributed-array.js';
export type { ElementType } from './element-types.js';
export { DistributedMatrix } from './distributed-matrix.js';
export type {
  ArrayOptions,
  ArrayPartition,
  DeviceName,
  MatrixOptions,
  MatrixPartition,
  Reduction,
  ResultOptions,
  StencilOptions,
} from './dense-types.js';
