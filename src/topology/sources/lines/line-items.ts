import type { PieceItems } from '../splittable.js';
import { DecodedLines } from './decoded-lines.js';
import { unitOf, type LineFormat } from './format.js';
import { bufferOf, inMemory, wholeLines, type Bytes, type WholeLines } from './line-ends.js';

/**
 * V8 gets fresh pages from the system for each string of over 128 KiB, which triples the cost of reading.
 * A line that is kept also keeps the string that it is a slice of.
 */
const PART_POSITIONS = 1 << 15;
/** So many bytes are still in the processor's cache when they are decoded. */
const READ_POSITIONS = 1 << 18;

/** What `wholeLines` gives, a little at a time. Each lasts until the next is asked for. */
export function* linesBy(
  source: Bytes,
  from: number,
  to: number,
  format: LineFormat,
  step: number = READ_POSITIONS,
): Generator<WholeLines> {
  for (let at = from; at < to; at += step) {
    const { bytes, offset } = wholeLines(source, at, Math.min(at + step, to), format);
    yield { bytes, offset: at - from + offset };
  }
}

/** A piece's lines, decoded in parts. */
export class LineItems implements PieceItems {
  readonly length: number = 0;
  private readonly parts: DecodedLines[] = [];
  /** The part that was last used, and the ordinal of its first line. */
  private current = 0;
  private first = 0;

  constructor(reads: Iterable<WholeLines>, format: LineFormat) {
    for (const { bytes, offset } of reads) {
      const positions = Math.ceil(bytes.length / unitOf(format.encoding));
      for (const lines of linesBy(
        inMemory(bufferOf(bytes)),
        0,
        positions,
        format,
        PART_POSITIONS,
      )) {
        const part = new DecodedLines(
          { bytes: lines.bytes, offset: offset + lines.offset },
          format,
        );
        this.parts.push(part);
        this.length += part.length;
      }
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
