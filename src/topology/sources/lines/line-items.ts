import type { PieceItems } from '../splittable.js';
import { DecodedLines } from './decoded-lines.js';
import { unitOf, type LineFormat } from './format.js';
import { bufferOf, inMemory, wholeLines, type WholeLines } from './line-ends.js';

/**
 * V8 gets fresh pages from the system for each string of over 128 KiB, which triples the cost of reading.
 * A line that is kept also keeps the string that it is a slice of.
 */
const PART_POSITIONS = 1 << 15;

/** A piece's lines, decoded in parts. */
export class LineItems implements PieceItems {
  readonly length: number = 0;
  private readonly parts: DecodedLines[] = [];
  /** The part that was last used, and the ordinal of its first line. */
  private current = 0;
  private first = 0;

  constructor({ bytes, offset }: WholeLines, format: LineFormat) {
    const source = inMemory(bufferOf(bytes));
    const positions = Math.ceil(bytes.length / unitOf(format.encoding));
    for (let from = 0; from < positions; from += PART_POSITIONS) {
      const lines = wholeLines(source, from, Math.min(from + PART_POSITIONS, positions), format);
      const part = new DecodedLines({ ...lines, offset: offset + from + lines.offset }, format);
      this.parts.push(part);
      this.length += part.length;
    }
  }

  at(ordinal: number): unknown {
    return this.seek(ordinal).at(ordinal - this.first);
  }

  positionOf(ordinal: number): number {
    return this.seek(ordinal).positionOf(ordinal - this.first);
  }

  private seek(ordinal: number): DecodedLines {
    const { parts } = this;
    while (ordinal < this.first) this.first -= parts[--this.current].length;
    while (ordinal >= this.first + parts[this.current].length) {
      this.first += parts[this.current++].length;
    }
    return parts[this.current];
  }
}
