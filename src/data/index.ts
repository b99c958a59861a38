// The public names of this layer, which src/index.ts passes on.
export type * from './dense-types.js';
export { DistributedArray } from './distributed-array.js';
export { DistributedMatrix } from './distributed-matrix.js';
export { DistributedSparseMatrix } from './distributed-sparse-matrix.js';
export type { ElementType } from './element-types.js';
export type * from './sparse-types.js';
export type { SparseEntries } from './sparse/entry-lists.js';
export type { StructureOptions } from './structure-options.js';
