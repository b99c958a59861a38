import type { Piece } from './splittable.js';

/**
 * The positions that an item takes, from the pieces that have just been finished. A file's own estimate can be far
 * off: after some short lines, one long line would be crossed in millions of empty pieces.
 */
export class ItemLength {
  private file: Piece['file'];
  /** Totals in which each piece counts twice as much as the one before. */
  private positions = 0;
  private items = 0;

  record({ file, length }: Piece, items: number): void {
    if (length === 0) return;
    const kept = file === this.file ? 1 / 2 : 0;
    this.file = file;
    this.positions = kept * this.positions + length;
    this.items = kept * this.items + items;
  }

  estimate({ file, positionsPerItem }: Piece): number {
    if (!file || file !== this.file) return positionsPerItem;
    return Math.max(1, this.positions / Math.max(1, this.items));
  }
}
