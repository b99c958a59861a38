export type { SparseEntries } from './entries.js';
export { DistributedSparseMatrix } from './matrix.js';
export type {
  MatrixMarketOptions,
  SparseCompression,
  SparseDistribution,
  SparseMatrixOptions,
} from './options.js';
