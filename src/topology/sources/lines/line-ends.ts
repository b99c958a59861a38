// Finds line ends in bytes that are not yet decoded. Each buffer begins at a whole code unit.
import { CR, LF, overlongBytes, unitOf, type Encoding, type LineFormat } from './format.js';

type Ends = Pick<LineFormat, 'encoding' | 'crEndsLine'>;

/** Bytes that can be read in any order. What `read` gives lasts until the next read on this thread. */
export interface Bytes {
  /** Where the first line begins. */
  readonly start: number;
  readonly end: number;
  read(from: number, to: number): Buffer;
}

/** The lines that begin in a piece. The last is cut short if it is overlong. */
export interface WholeLines {
  readonly bytes: Uint8Array;
  /** The position of the first, counted from the piece's start. */
  readonly offset: number;
}

const FIRST_WINDOW = 1 << 10;
const MAX_WINDOW = 1 << 18;
const SAMPLE_LINES = 16;

/** A view, since a Buffer that has been posted arrives as a Uint8Array. */
export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function inMemory(block: Buffer): Bytes {
  return { start: 0, end: block.length, read: (from, to) => block.subarray(from, to) };
}

export function unitAt(bytes: Buffer, at: number, encoding: Encoding): number {
  if (unitOf(encoding) === 1) return bytes[at];
  if (at + 2 > bytes.length) return NaN;
  return encoding === 'utf16le'
    ? bytes[at] | (bytes[at + 1] << 8)
    : (bytes[at] << 8) | bytes[at + 1];
}

function isEnd(bytes: Buffer, at: number, { encoding, crEndsLine }: Ends): boolean {
  const unit = unitAt(bytes, at, encoding);
  return unit === LF || (crEndsLine && unit === CR);
}

/** The offset of the first LF, or CR where that ends a line; -1 if there is none. */
export function indexOfEnd(bytes: Buffer, ends: Ends): number {
  if (unitOf(ends.encoding) === 2) {
    for (let at = 0; at < bytes.length; at += 2) if (isEnd(bytes, at, ends)) return at;
    return -1;
  }
  const lf = bytes.indexOf(LF);
  const cr = ends.crEndsLine ? bytes.indexOf(CR) : -1;
  return cr !== -1 && (lf === -1 || cr < lf) ? cr : lf;
}

/** The same for the last. `bytes` ends at a whole code unit. */
export function lastIndexOfEnd(bytes: Buffer, ends: Ends): number {
  if (unitOf(ends.encoding) === 2) {
    for (let at = bytes.length - 2; at >= 0; at -= 2) if (isEnd(bytes, at, ends)) return at;
    return -1;
  }
  return Math.max(bytes.lastIndexOf(LF), ends.crEndsLine ? bytes.lastIndexOf(CR) : -1);
}

/** The mean length of the first few lines, in positions. */
export function estimateLineLength(bytes: Buffer, ends: Ends): number {
  const unit = unitOf(ends.encoding);
  let [at, lines] = [0, 0];
  for (; lines < SAMPLE_LINES && at < bytes.length; lines++) {
    const end = indexOfEnd(bytes.subarray(at), ends);
    at = end === -1 ? bytes.length : at + end + unit;
  }
  return Math.max(1, at / unit / (lines || 1));
}

/** The offset just past the first line end from `from` on, or `limit` if none comes before that. */
function pastNextEnd(source: Bytes, from: number, limit: number, ends: Ends): number {
  for (let at = from, size = FIRST_WINDOW; at < limit; size = Math.min(4 * size, MAX_WINDOW)) {
    const window = source.read(at, Math.min(at + size, limit));
    const end = indexOfEnd(window, ends);
    if (end !== -1) return at + end + unitOf(ends.encoding);
    at += window.length;
  }
  return limit;
}

function isInsideCrLf(source: Bytes, at: number, { encoding }: Ends): boolean {
  const unit = unitOf(encoding);
  const pair = source.read(at - unit, Math.min(at + unit, source.end));
  return unitAt(pair, 0, encoding) === CR && unitAt(pair, unit, encoding) === LF;
}

/**
 * Reads the lines that begin at positions `from` up to `to`. Only a piece in which a line begins reads past
 * its own end, so the pieces inside a long line together read it once.
 */
export function wholeLines(
  source: Bytes,
  from: number,
  to: number,
  format: LineFormat,
): WholeLines {
  const unit = unitOf(format.encoding);
  const begin = source.start + from * unit;
  const lastUnit = source.start + (to - 1) * unit;
  const limit = Math.min(lastUnit + unit, source.end);
  let first = from === 0 ? begin : pastNextEnd(source, begin - unit, limit, format);
  if (format.crEndsLine && from > 0 && first < limit && isInsideCrLf(source, first, format)) {
    first += unit;
  }
  if (first >= limit) return { bytes: new Uint8Array(0), offset: 0 };
  const farthest = Math.min(lastUnit + overlongBytes(format), source.end);
  const end = pastNextEnd(source, lastUnit, farthest, format);
  return { bytes: source.read(first, end), offset: (first - begin) / unit };
}
