// Prints a matrix, or a section of it.
import { anInteger, check } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import type { SparseState } from '../sparse-state.js';
import { checkPosition } from '../submatrix-grid.js';
import { gather } from './read.js';

const MAX_SHOWN = 2 ** 22;

export function setPrecision(matrix: SparseState, name: string, decimals: number): void {
  check(`${name}: the number of decimals`, decimals, anInteger(0, 100));
  matrix.precision = decimals;
}

export async function show(
  matrix: SparseState,
  name: string,
  ...section: number[]
): Promise<string> {
  const { grid, precision } = matrix;
  const [top = 0, left = 0, rows = grid.rows - top, cols = grid.cols - left] = section;
  const region = { top, left, bottom: top + rows, right: left + cols };
  if (section.length > 0) {
    checkPosition(name, grid, top, left);
    check(`${name}: the number of rows`, rows, anInteger(1));
    check(`${name}: the number of columns`, cols, anInteger(1));
    checkPosition(name, grid, region.bottom - 1, region.right - 1);
  }
  if (rows * cols > MAX_SHOWN) {
    const message = `${name}: ${rows} × ${cols} elements are too many to show. Ask for a section of at most ${MAX_SHOWN}, as in ${name}(0, 0, 10, 10).`;
    throw new OssatureError('SIZE_LIMIT', message);
  }
  const format = (value: number): string =>
    precision === undefined ? String(value) : value.toFixed(precision);
  const dense = await gather(matrix, name, region);
  const text = dense.map((row) => `[${Array.from(row, format).join(' ')}]`).join('\n');
  console.log(text);
  return text;
}
