export { DistributedArray } from './array.js';
export type { ElementType } from './engine/elements.js';
export { DistributedMatrix } from './matrix.js';
export type {
  ArrayOptions,
  ArrayPartition,
  DeviceName,
  MatrixOptions,
  MatrixPartition,
  Reduction,
  ResultOptions,
  StencilOptions,
} from './types.js';
