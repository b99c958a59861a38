// How elements are cut into partitions. An array is a matrix of one row.
import { BoundedMap } from '../../serialize/bounded-map.js';
import { OssatureError } from '../../serialize/errors.js';
import type { Block, Piece, Transfer } from '../engine/store.js';

/** The rectangle that one partition holds, row by row. */
export interface Tile {
  readonly row: number;
  readonly col: number;
  readonly rows: number;
  readonly cols: number;
}

export interface Layout {
  readonly rank: 1 | 2;
  readonly rows: number;
  readonly cols: number;
  readonly gridRows: number;
  readonly gridCols: number;
  /** Row by row of the grid. */
  readonly tiles: readonly Tile[];
  /** The `copy` distribution: one tile, which every worker sees. */
  readonly whole: boolean;
}

/** Whole rows of a tile, or part of one row. */
export interface DensePiece extends Piece {
  /** How many runs the pieces before it have. See `runLength`. */
  readonly run: number;
}

/** A partition, and an offset in its block. */
export type Location = readonly [part: number, offset: number];

const MAX_ELEMENTS = 2 ** 31 - 1;
export const MAX_PARTITIONS = 4096;
const PIECE_ELEMENTS = 2 ** 17;

const layouts = new BoundedMap<Layout>(64);
const pieceLists = new WeakMap<Layout, readonly DensePiece[]>();

export const areaOf = ({ rows, cols }: Pick<Tile, 'rows' | 'cols'>): number => rows * cols;

/** The start and length of share `at` of `count`. The first shares are the longer ones. */
function share(length: number, count: number, at: number): [start: number, length: number] {
  const [base, extra] = [Math.floor(length / count), length % count];
  return [at * base + Math.min(at, extra), base + Number(at < extra)];
}

export function checkSize(skeleton: string, rows: number, cols: number): void {
  if (Math.max(rows * cols, rows, cols) <= MAX_ELEMENTS) return;
  const message = `${skeleton}: a structure holds at most ${MAX_ELEMENTS} elements, and this one would need ${Math.max(rows * cols, rows, cols)}. Split the data over several.`;
  throw new OssatureError('SIZE_LIMIT', message);
}

/** Tiles of nearly equal size. */
export function evenLayout(shape: Omit<Layout, 'tiles'>): Layout {
  const { rank, rows, cols, gridRows, gridCols, whole } = shape;
  const key = `${rank} ${rows} ${cols} ${gridRows} ${gridCols} ${whole}`;
  let layout = layouts.get(key);
  if (layout) return layout;
  const tiles = Array.from({ length: gridRows * gridCols }, (_, part): Tile => {
    const [row, height] = share(rows, gridRows, Math.floor(part / gridCols));
    const [col, width] = share(cols, gridCols, part % gridCols);
    return { row, col, rows: height, cols: width };
  });
  layouts.set(key, (layout = { rank, rows, cols, gridRows, gridCols, tiles, whole }));
  return layout;
}

export function hasSameTiles(a: Layout, b: Layout): boolean {
  if (a === b) return true;
  const isSame = (tile: Tile, part: number): boolean => {
    const { row, col, rows, cols } = b.tiles[part];
    return tile.row === row && tile.col === col && tile.rows === rows && tile.cols === cols;
  };
  return a.rank === b.rank && a.tiles.length === b.tiles.length && a.tiles.every(isSame);
}

export function shapeOf({ rank, rows, cols }: Layout): string {
  return rank === 1 ? `${cols}` : `${rows} x ${cols}`;
}

/** The layout when partition `sources[q]` has become partition `q`, and has kept its shape. */
export function retile(skeleton: string, layout: Layout, sources: readonly number[]): Layout {
  const { gridRows, gridCols, tiles: old } = layout;
  if (sources.every((p, q) => old[p].rows === old[q].rows && old[p].cols === old[q].cols))
    return layout;
  const widths = new Array<number>(gridRows).fill(0);
  const heights = new Array<number>(gridCols).fill(0);
  const tiles = sources.map((source, part): Tile => {
    const [i, j] = [Math.floor(part / gridCols), part % gridCols];
    const { rows, cols } = old[source];
    const tile = { row: heights[j], col: widths[i], rows, cols };
    heights[j] += tile.rows;
    widths[i] += tile.cols;
    return tile;
  });
  const inBands = tiles.every(({ rows }, part) => rows === tiles[part - (part % gridCols)].rows);
  const inColumns = tiles.every(({ cols }, part) => cols === tiles[part % gridCols].cols);
  const isEven = (lengths: number[]): boolean => lengths.every((length) => length === lengths[0]);
  if (!((inBands && isEven(widths)) || (inColumns && isEven(heights)))) {
    const message =
      `${skeleton}: the partitions of this ${shapeOf(layout)} matrix differ in shape, and would not form a ` +
      'rectangle in that order. Choose a grid that divides the matrix, or move elements with permute.';
    throw new OssatureError('SHAPE_MISMATCH', message);
  }
  checkSize(skeleton, heights[0], widths[0]);
  return { ...layout, rows: heights[0], cols: widths[0], tiles };
}

/** The first of `count` tiles, `step` apart from `first` on, that ends past `index` on an axis. */
function search(
  tiles: readonly Tile[],
  [first, step, count]: readonly [number, number, number],
  isRow: boolean,
  index: number,
): number {
  let low = 0;
  for (let high = count - 1; low < high;) {
    const middle = (low + high) >> 1;
    const { row, col, rows, cols } = tiles[first + middle * step];
    if (index < (isRow ? row + rows : col + cols)) high = middle;
    else low = middle + 1;
  }
  return first + low * step;
}

/** The partition that holds an element. The tiles lie in bands of rows, or else in columns. */
export function partOf({ tiles, gridRows, gridCols }: Layout, i: number, j: number): number {
  const band = search(tiles, [0, gridCols, gridRows], true, i);
  const part = search(tiles, [band, 1, gridCols], false, j);
  const { row, col, rows, cols } = tiles[part];
  if (i >= row && i < row + rows && j >= col && j < col + cols) return part;
  return search(tiles, [search(tiles, [0, 1, gridCols], false, j), gridCols, gridRows], true, i);
}

/** The partition that holds an element, and its offset there. */
export function locate(layout: Layout, i: number, j: number): Location {
  const part = partOf(layout, i, j);
  const { row, col, cols } = layout.tiles[part];
  return [part, (i - row) * cols + j - col];
}

/** The index, counted row by row through the whole structure, of an offset in a partition. */
export function indexAt({ tiles, cols }: Layout, part: number, offset: number): number {
  const tile = tiles[part];
  return (tile.row + Math.floor(offset / tile.cols)) * cols + tile.col + (offset % tile.cols);
}

/** The length of the runs in a piece. A run is a sequence of elements with consecutive global indexes. */
export function runLength(layout: Layout, { part, from, to }: Piece, byRow: boolean): number {
  const { cols } = layout.tiles[part];
  return byRow || cols < layout.cols ? Math.min(cols, to - from) : to - from;
}

/** The pieces depend on the layout alone, so a fold rounds the same wherever it runs. */
export function piecesOf(layout: Layout): readonly DensePiece[] {
  if (pieceLists.has(layout)) return pieceLists.get(layout)!;
  const { tiles } = layout;
  const fewest = Math.ceil((16 * Math.min(Math.max(tiles.length, 4), 64)) / tiles.length);
  const pieces: DensePiece[] = [];
  let run = 0;
  tiles.forEach(({ rows, cols }, part) => {
    if (rows * cols === 0) return;
    const wanted = Math.max(fewest, Math.ceil((rows * cols) / PIECE_ELEMENTS));
    const bands = Math.min(rows, wanted);
    const cuts = Math.min(cols, Math.ceil(wanted / rows));
    for (let at = 0; at < bands * cuts; at++) {
      const [row, height] = share(rows, bands, Math.floor(at / cuts));
      const [col, width] = share(cols, cuts, at % cuts);
      const from = row * cols + col;
      const piece = { part, from, to: from + height * width, run };
      run += (height * width) / runLength(layout, piece, false);
      pieces.push(piece);
    }
  });
  pieceLists.set(layout, pieces);
  return pieces;
}

/** Copies the elements of a rectangle, from whichever partitions hold them, to a place in a block. */
export function rectangleTransfers(
  layout: Layout,
  blocks: readonly Block[],
  wanted: Tile,
  to: Block,
  toAt = 0,
  toStride = wanted.cols,
): Transfer[] {
  const transfers: Transfer[] = [];
  layout.tiles.forEach((tile, part) => {
    const [row, col] = [Math.max(tile.row, wanted.row), Math.max(tile.col, wanted.col)];
    const rows = Math.min(tile.row + tile.rows, wanted.row + wanted.rows) - row;
    const cols = Math.min(tile.col + tile.cols, wanted.col + wanted.cols) - col;
    if (rows <= 0 || cols <= 0) return;
    const [from, fromStride] = [blocks[part], tile.cols];
    const fromAt = (row - tile.row) * fromStride + col - tile.col;
    const at = toAt + (row - wanted.row) * toStride + col - wanted.col;
    transfers.push({ from, fromAt, fromStride, to, toAt: at, toStride, rows, cols });
  });
  return transfers;
}
