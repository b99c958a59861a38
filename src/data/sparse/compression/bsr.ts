// Block sparse row storage. Each tile that has an element is stored whole, row by row. A strip is
// a row of tiles, and the scheme data is the first column of each tile.
import { lowerBound } from '../entry-lists.js';
import type { Grid } from '../submatrix-grid.js';
import { buildIndex, type Scheme, type Slots } from './scheme-and-layout.js';

const LARGEST_TILE = 8;

/** A small submatrix is one tile. A large one is cut evenly, or one element would fill megabytes. */
function side(submatrix: number, matrix: number): number {
  if (submatrix <= LARGEST_TILE) return submatrix;
  return [4, 3, 2, 5].find((length) => submatrix === matrix || submatrix % length === 0) ?? 1;
}

export function tileOf({ height, width, rows, cols }: Grid): [height: number, width: number] {
  return [side(height, rows), side(width, cols)];
}

export function bsr(grid: Grid): Scheme {
  const [height, width] = tileOf(grid);
  const area = height * width;
  return {
    height,
    sorted: height === 1,

    pack(rows, cols) {
      const firstRows: number[] = [];
      const starts = [0];
      const lefts = cols.map((col) => col - (col % width));
      const schemeData = new Int32Array(rows.length);
      const slots = new Int32Array(rows.length);
      let tiles = 0;
      for (let from = 0, to = 0; from < rows.length; from = to) {
        const top = rows[from] - (rows[from] % height);
        while (to < rows.length && rows[to] < top + height) to++;
        const first = tiles;
        for (const left of lefts.subarray(from, to).sort()) {
          if (tiles === first || schemeData[tiles - 1] !== left) schemeData[tiles++] = left;
        }
        for (let k = from; k < to; k++) {
          const tile = lowerBound(schemeData, cols[k] - width + 1, first, tiles);
          slots[k] = tile * area + (rows[k] - top) * width + (cols[k] % width);
        }
        firstRows.push(top);
        starts.push(tiles * area);
      }
      return { index: buildIndex(firstRows, starts, schemeData.subarray(0, tiles)), slots };
    },

    locate({ firstRows, starts, schemeData }, from, to, rows, cols) {
      let at = 0;
      for (let strip = from; strip < to; strip++) {
        for (let tile = starts[strip] / area; tile < starts[strip + 1] / area; tile++) {
          for (let i = 0; i < height; i++) {
            for (let j = 0; j < width; j++) {
              rows[at] = firstRows[strip] + i;
              cols[at++] = schemeData[tile] + j;
            }
          }
        }
      }
    },

    find({ starts, schemeData }, strip, row, col) {
      const [left, end] = [col - (col % width), starts[strip + 1] / area];
      const tile = lowerBound(schemeData, left, starts[strip] / area, end);
      if (tile === end || schemeData[tile] !== left) return -1;
      return tile * area + (row % height) * width + (col % width);
    },
  };
}

/** The product of each strip with `x`. It is compiled from its text, so it uses nothing outside. */
export function multiplyTiles(
  starts: Int32Array,
  lefts: Int32Array,
  values: Slots,
  x: Float64Array,
  y: Float64Array,
  from: number,
  to: number,
  height: number,
  width: number,
): void {
  const area = height * width;
  for (let strip = from; strip < to; strip++) {
    const first = (starts[strip] / area) | 0;
    const end = (starts[strip + 1] / area) | 0;
    for (let i = 0; i < height; i++) {
      let sum = 0;
      for (let tile = first; tile < end; tile++) {
        const slot = tile * area + i * width;
        const left = lefts[tile];
        // Padding may lie past the last column, or meet an infinity.
        for (let j = 0; j < width; j++) {
          if (values[slot + j] !== 0) sum += values[slot + j] * x[left + j];
        }
      }
      y[strip * height + i] = sum;
    }
  }
}
