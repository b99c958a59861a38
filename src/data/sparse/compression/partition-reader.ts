// Reads the elements of one compressed partition, whatever its scheme.
import type { Values } from '../../element-types.js';
import type { Piece } from '../../engine/store.js';
import { EntryList, lowerBound, sortEntries, type SparseEntries } from '../entry-lists.js';
import { stripsOf, type Scheme, type Slots, type Strips } from './scheme-and-layout.js';

/** The rows and columns from `top` and `left`, up to and without `bottom` and `right`. */
export interface Region {
  readonly top: number;
  readonly bottom: number;
  readonly left: number;
  readonly right: number;
}

export const EVERYWHERE: Region = { top: 0, bottom: 2 ** 31, left: 0, right: 2 ** 31 };

export class PartitionReader {
  readonly strips: Strips;
  readonly values: Slots;

  constructor(
    readonly scheme: Scheme,
    [index, values]: readonly Values[],
  ) {
    this.strips = stripsOf(index as Int32Array);
    this.values = values as Slots;
  }

  /** The strips that hold the slots of a piece. */
  stripRange({ from, to }: Piece): [first: number, end: number] {
    const { starts } = this.strips;
    return [lowerBound(starts, from, 0, starts.length), lowerBound(starts, to, 0, starts.length)];
  }

  /** The slot of a position, or -1. */
  slotAt(row: number, col: number): number {
    const { scheme, strips } = this;
    const top = row - (row % scheme.height);
    const strip = lowerBound(strips.firstRows, top, 0, strips.firstRows.length);
    return strips.firstRows[strip] === top ? scheme.find(strips, strip, row, col) : -1;
  }

  /** An element. A slot may hold -0, which is no element either. */
  valueAt(row: number, col: number): number {
    const slot = this.slotAt(row, col);
    return slot < 0 || this.values[slot] === 0 ? 0 : this.values[slot];
  }

  /** The position and the value of every slot of some strips. */
  slots(first: number, end: number): SparseEntries {
    const values = this.values.subarray(this.strips.starts[first], this.strips.starts[end]);
    const [rows, cols] = [new Int32Array(values.length), new Int32Array(values.length)];
    this.scheme.locate(this.strips, first, end, rows, cols);
    return { rows, cols, values };
  }

  /** A sorted copy of the non-zero elements in a region, of one piece or of the whole partition. */
  entries({ top, bottom, left, right }: Region = EVERYWHERE, piece?: Piece): SparseEntries {
    const { scheme, strips } = this;
    const [first, end] = piece ? this.stripRange(piece) : [0, strips.firstRows.length];
    const from = lowerBound(strips.firstRows, top - scheme.height + 1, first, end);
    const all = this.slots(from, lowerBound(strips.firstRows, bottom, from, end));
    const list = new EntryList(right - left > 1 ? all.rows.length : 0);
    for (let k = 0; k < all.rows.length; k++) {
      const row = all.rows[k];
      const col = all.cols[k];
      if (all.values[k] !== 0 && row >= top && row < bottom && col >= left && col < right)
        list.add(row, col, all.values[k]);
    }
    return scheme.sorted ? list.entries : sortEntries(list.entries);
  }
}
