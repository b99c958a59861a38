// A matrix, or a section of it, as text.
import { anInteger, check } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import type { SparseState } from '../sparse-state.js';
import { checkPosition } from '../submatrix-grid.js';
import { gather } from './read.js';

type Section = [] | [row: number, col: number, rows: number, cols: number];

const MAX_SHOWN = 2 ** 22;

export function setPrecision(matrix: SparseState, decimals: number): void {
  check('setPrecision: the number of decimals', decimals, anInteger(0, 100));
  matrix.precision = decimals;
}

export async function show(name: string, matrix: SparseState, section: Section): Promise<string> {
  const { grid, precision } = matrix;
  const [top = 0, left = 0, rows = grid.rows - top, cols = grid.cols - left] = section;
  const window = { top, left, bottom: top + rows, right: left + cols };
  if (section.length > 0) {
    checkPosition(name, grid, top, left);
    check(`${name}: the number of rows`, rows, anInteger(1));
    check(`${name}: the number of columns`, cols, anInteger(1));
    checkPosition(name, grid, window.bottom - 1, window.right - 1);
  }
  if (rows * cols > MAX_SHOWN) {
    const message = `${name}: ${rows} × ${cols} elements are too many to show. Ask for a section of at most ${MAX_SHOWN}, as in ${name}(0, 0, 10, 10).`;
    throw new OssatureError('SIZE_LIMIT', message);
  }
  const spell = (value: number): string =>
    precision === undefined ? String(value) : value.toFixed(precision);
  const dense = await gather(name, matrix, window);
  const text = dense.map((row) => `[${Array.from(row, spell).join(' ')}]`).join('\n');
  console.log(text);
  return text;
}
