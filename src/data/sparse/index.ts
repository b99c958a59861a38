export type { SparseEntries } from './entry-lists.js';
export { DistributedSparseMatrix } from '../distributed-sparse-matrix.js';
export type {
  MatrixMarketOptions,
  SparseCompression,
  SparseDistribution,
  SparseMatrixOptions,
} from '../sparse-types.js';
