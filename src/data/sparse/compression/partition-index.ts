// What all compressions have in common: the index of a partition. ../README.md draws it.
import { OssatureError } from '../../../serialize/errors.js';
import { EntryList, lowerBound, sortEntries, type SparseEntries } from '../entry-lists.js';

/** A partition's values, in an array of any numeric type. Each has a slot; a slot may hold 0. */
export type Slots = Float64Array;

const MAX_SLOTS = 2 ** 31 - 1;

/** A view of an index. Strip `s` begins at row `tops[s]`, and has slots `starts[s]` and up. */
export interface Strips {
  readonly tops: Int32Array;
  readonly starts: Int32Array;
  /** The part of the index that is the scheme's own. */
  readonly detail: Int32Array;
}

export interface PackedIndex {
  readonly index: Int32Array;
  /** The slot of each entry; absent if entry `k` has slot `k`. */
  readonly slots?: Int32Array;
}

export interface Scheme {
  /** The rows of a strip. Strips begin at multiples of this, and empty ones are left out. */
  readonly height: number;
  /** Whether slots are in row-major order. */
  readonly sorted: boolean;
  /** Makes the index for sorted positions. */
  pack(rows: Int32Array, cols: Int32Array): PackedIndex;
  /** Writes the position of each slot of some strips, from the start of `rows` and `cols`. */
  locate(strips: Strips, from: number, to: number, rows: Int32Array, cols: Int32Array): void;
  /** The slot of a position in strip `strip`, or -1. */
  find(strips: Strips, strip: number, row: number, col: number): number;
}

/** The rows and columns from `top` and `left`, up to and without `bottom` and `right`. */
export interface Region {
  readonly top: number;
  readonly bottom: number;
  readonly left: number;
  readonly right: number;
}

export const EVERYWHERE: Region = { top: 0, bottom: 2 ** 31, left: 0, right: 2 ** 31 };

export function buildIndex(
  tops: readonly number[],
  starts: readonly number[],
  detail: ArrayLike<number>,
): Int32Array {
  if (starts[tops.length] > MAX_SLOTS) {
    const message = `A partition would store over ${MAX_SLOTS} values. Use more partitions, or the compression 'crs'.`;
    throw new OssatureError('SIZE_LIMIT', message);
  }
  const index = new Int32Array(2 * tops.length + 2 + detail.length);
  index[0] = tops.length;
  index.set(tops, 1);
  index.set(starts, 1 + tops.length);
  index.set(detail, 2 * tops.length + 2);
  return index;
}

export function stripsOf(index: Int32Array): Strips {
  const count = index[0];
  return {
    tops: index.subarray(1, 1 + count),
    starts: index.subarray(1 + count, 2 * count + 2),
    detail: index.subarray(2 * count + 2),
  };
}

export function slotCount(index: Int32Array): number {
  return index[2 * index[0] + 1];
}

/** The strips whose slots are `from` up to `to`. */
export function stripRange({ starts }: Strips, from: number, to: number): [number, number] {
  return [lowerBound(starts, from, 0, starts.length), lowerBound(starts, to, 0, starts.length)];
}

/** The slot of a position, or -1. */
export function slotAt(scheme: Scheme, strips: Strips, row: number, col: number): number {
  const top = row - (row % scheme.height);
  const strip = lowerBound(strips.tops, top, 0, strips.tops.length);
  return strips.tops[strip] === top ? scheme.find(strips, strip, row, col) : -1;
}

/** An element. A slot may hold -0, which is no element either. */
export function valueAt(
  scheme: Scheme,
  strips: Strips,
  values: Slots,
  row: number,
  col: number,
): number {
  const slot = slotAt(scheme, strips, row, col);
  return slot < 0 || values[slot] === 0 ? 0 : values[slot];
}

/** The position of every slot of some strips, beside its value. */
export function slotsOf(
  scheme: Scheme,
  strips: Strips,
  values: Slots,
  from: number,
  to: number,
): SparseEntries {
  const own = values.subarray(strips.starts[from], strips.starts[to]);
  const [rows, cols] = [new Int32Array(own.length), new Int32Array(own.length)];
  scheme.locate(strips, from, to, rows, cols);
  return { rows, cols, values: own };
}

/** A sorted copy of the non-zero elements of some strips that lie in a window. */
export function entriesOf(
  scheme: Scheme,
  strips: Strips,
  values: Slots,
  [first, end]: readonly [number, number] = [0, strips.tops.length],
  { top, bottom, left, right }: Region = EVERYWHERE,
): SparseEntries {
  const from = lowerBound(strips.tops, top - scheme.height + 1, first, end);
  const to = lowerBound(strips.tops, bottom, from, end);
  const all = slotsOf(scheme, strips, values, from, to);
  const list = new EntryList(right - left > 1 ? all.rows.length : 0);
  for (let k = 0; k < all.rows.length; k++) {
    const row = all.rows[k];
    const col = all.cols[k];
    if (all.values[k] !== 0 && row >= top && row < bottom && col >= left && col < right) {
      list.add(row, col, all.values[k]);
    }
  }
  return scheme.sorted ? list.entries : sortEntries(list.entries);
}

/** Writes the entries' values to their slots, and 0 to the others. */
export function fillSlots({ slots }: PackedIndex, values: Float64Array, into: Slots): void {
  if (!slots) return into.set(values);
  into.fill(0);
  for (let k = 0; k < slots.length; k++) into[slots[k]] = values[k];
}
