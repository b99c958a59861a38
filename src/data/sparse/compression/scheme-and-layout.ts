// The layout of a partition's index, and the `Scheme` interface that every compression implements.
// ../README.md draws it.
import { OssatureError } from '../../../serialize/errors.js';

/** A partition's values, in an array of any numeric type. Each has a slot; a slot may hold 0. */
export type Slots = Float64Array;

const MAX_SLOTS = 2 ** 31 - 1;

/** An index, by strips (bands of rows). Strip `s` begins at row `firstRows[s]` and at slot `starts[s]`. */
export interface Strips {
  readonly firstRows: Int32Array;
  readonly starts: Int32Array;
  /** The rest of the index, which the scheme defines. For CRS it is the column of each slot. */
  readonly schemeData: Int32Array;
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

export function buildIndex(
  firstRows: readonly number[],
  starts: readonly number[],
  schemeData: ArrayLike<number>,
): Int32Array {
  if (starts[firstRows.length] > MAX_SLOTS) {
    const message = `A partition would store over ${MAX_SLOTS} values. Use more partitions, or the compression 'crs'.`;
    throw new OssatureError('SIZE_LIMIT', message);
  }
  const index = new Int32Array(2 * firstRows.length + 2 + schemeData.length);
  index[0] = firstRows.length;
  index.set(firstRows, 1);
  index.set(starts, 1 + firstRows.length);
  index.set(schemeData, 2 * firstRows.length + 2);
  return index;
}

export function stripsOf(index: Int32Array): Strips {
  const count = index[0];
  return {
    firstRows: index.subarray(1, 1 + count),
    starts: index.subarray(1 + count, 2 * count + 2),
    schemeData: index.subarray(2 * count + 2),
  };
}

export function slotCount(index: Int32Array): number {
  return index[2 * index[0] + 1];
}

/** Writes the entries' values to their slots, and 0 to the others. */
export function fillSlots({ slots }: PackedIndex, values: Float64Array, into: Slots): void {
  if (!slots) return into.set(values);
  into.fill(0);
  for (let k = 0; k < slots.length; k++) into[slots[k]] = values[k];
}
