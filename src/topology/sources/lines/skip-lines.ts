import type { Piece } from '../splittable.js';
import type { LinePiece } from './line-piece.js';

const STEP_POSITIONS = 1 << 16;

/** Cuts a file's first `count` lines into pieces of their own, whose items are left out. Only the caller can count them. */
export async function* skippingLines(
  pieces: AsyncIterable<LinePiece>,
  count: number,
): AsyncGenerator<Piece, void, undefined> {
  for await (const piece of pieces) {
    let at = 0;
    while (count > 0 && at < piece.length) {
      const step = piece.slice(at, Math.min(at + STEP_POSITIONS, piece.length));
      const items = step.read();
      const length = items.length > count ? items.positionOf(count) : step.length;
      count -= Math.min(count, items.length);
      at += length;
      yield step.slice(0, length).skipped();
    }
    if (at < piece.length) yield piece.slice(at, piece.length);
  }
}
