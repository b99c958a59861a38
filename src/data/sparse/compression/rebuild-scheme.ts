// Rebuilds a matrix's compression scheme from plain data, on whichever thread needs it.
import { bound, type KernelContext } from '../../engine/kernel-interface.js';
import type { SparseCompression } from '../../sparse-types.js';
import type { Grid } from '../submatrix-grid.js';
import { bsr } from './bsr.js';
import { crs } from './crs.js';
import { custom } from './custom.js';
import type { Scheme } from './scheme-and-layout.js';

export interface Format {
  readonly grid: Grid;
  readonly compression: 'crs' | 'bsr' | 'custom';
}

export function builtInScheme({ grid, compression }: Format): Scheme {
  return compression === 'bsr' ? bsr(grid) : crs;
}

/** The scheme for a kernel. A user's `expand` is the last call of the task. */
export function schemeIn(format: Format, { callees }: KernelContext): Scheme {
  if (format.compression !== 'custom') return builtInScheme(format);
  const expand = bound(callees[callees.length - 1]);
  return custom(format.grid, { expand } as unknown as SparseCompression);
}
