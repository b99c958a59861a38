// The kernel of `mapPartitionInPlace`, which hands a whole partition to the user's function.
import { OssatureError } from '../../../serialize/errors.js';
import { copyRun, primitiveOf, typeOfValues, type Values } from '../../element-types.js';
import { bound, type Kernel } from '../../engine/kernel-interface.js';
import { convert, refuseAsync } from '../../engine/convert-or-refuse-result.js';
import type { Layout, Tile } from '../tile-layout.js';

const cachedRows = new WeakMap<Values, readonly Values[]>();

/** Frozen, since a row that was put in the place of another would be lost. */
function rowsOf(values: Values, { rows, cols }: Tile): readonly Values[] {
  const cached = cachedRows.get(values);
  if (cached?.length === rows) return cached;
  const cut = (_: unknown, i: number): Values =>
    ArrayBuffer.isView(values)
      ? (values as unknown as Float64Array).subarray(i * cols, (i + 1) * cols)
      : values.slice(i * cols, (i + 1) * cols);
  const made = Object.freeze(Array.from({ length: rows }, cut));
  if (ArrayBuffer.isView(values)) cachedRows.set(values, made);
  return made;
}

function checkLength(length: number, expected: number, what: string): void {
  if (length === expected) return;
  const message = `the function left ${length} elements in ${what} of ${expected}. A partition keeps its size; make room with copyWithGap.`;
  throw new OssatureError('SHAPE_MISMATCH', message);
}

/** Copies in what the function returned, with the checks that a map makes of its results. */
function copyIn(result: ArrayLike<unknown>, values: Values): void {
  const type = typeOfValues(values);
  const primitive = type === 'object' ? undefined : primitiveOf(type);
  if (!primitive || (ArrayBuffer.isView(result) && typeof result[0] === primitive))
    return copyRun(result, 0, values, 0, values.length);
  for (let i = 0; i < values.length; i++)
    values[i] = typeof result[i] === primitive ? result[i] : convert(result[i], type);
}

export const mapPartition: Kernel<Layout> = ({ rank, tiles, gridCols }, { callees }) => {
  const fn = bound(callees[0]);
  return ({ part, to: length }, [values]) => {
    const tile = tiles[part];
    if (rank === 1) {
      const result = fn(values, { index: part, first: tile.col, size: length });
      refuseAsync(result);
      checkLength(values.length, length, 'a partition');
      const isOwn =
        result === values ||
        (ArrayBuffer.isView(result) && result.buffer === Object(values).buffer);
      if (isOwn || !(Array.isArray(result) || ArrayBuffer.isView(result))) return;
      checkLength((result as unknown[]).length, length, 'a partition');
      return copyIn(result as unknown[], values);
    }
    const rows = rowsOf(values, tile);
    const before = ArrayBuffer.isView(values) ? undefined : values.slice();
    refuseAsync(
      fn(rows, {
        gridRow: Math.floor(part / gridCols),
        gridCol: part % gridCols,
        firstRow: tile.row,
        firstCol: tile.col,
        rows: tile.rows,
        cols: tile.cols,
        values,
      }),
    );
    // Rows of objects are copies, so what the function put in them is put back.
    for (let i = 0; before && i < tile.rows; i++) {
      checkLength(rows[i].length, tile.cols, 'a row');
      for (let j = 0, at = i * tile.cols; j < tile.cols; j++, at++)
        if (!Object.is(rows[i][j], before[at])) values[at] = rows[i][j];
    }
  };
};
