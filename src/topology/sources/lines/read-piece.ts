// Makes the lines of a piece from its description, on a worker.
import type { PieceDescription, PieceItems } from '../splittable.js';
import type { LineFormat } from './format.js';
import { wholeLines, type WholeLines } from './line-ends.js';
import { LineItems } from './line-items.js';
import { RegularFile, type FileIdentity } from './regular-file.js';

/** Where the lines of a regular file are. */
export interface FileLocation {
  readonly identity: FileIdentity;
  readonly markBytes: number;
}

export interface RangeDescription extends PieceDescription {
  readonly location: FileLocation;
  readonly format: LineFormat;
  readonly from: number;
  readonly to: number;
}

export interface InlineDescription extends PieceDescription {
  readonly lines: WholeLines;
  readonly format: LineFormat;
}

export function linesOfFile(
  file: RegularFile,
  { location, format, from, to }: Omit<RangeDescription, 'reader'>,
): WholeLines {
  const { identity, markBytes } = location;
  const bytes = { start: markBytes, end: identity.size, read: file.read.bind(file) };
  const lines = wholeLines(bytes, from, to, format);
  file.verify(identity);
  return lines;
}

/** It opens the file for this piece alone, so a worker holds no descriptor between batches. */
export function readRange(description: RangeDescription): PieceItems | undefined {
  let file: RegularFile | undefined;
  let lines: WholeLines | undefined;
  try {
    file = RegularFile.reopen(description.location.identity);
    lines = file && linesOfFile(file, description);
  } catch {
    // The caller reads it then, and reports the failure if it has one too.
  } finally {
    file?.close();
  }
  return lines && new LineItems(lines, description.format);
}

export function readInline({ lines, format }: InlineDescription): PieceItems {
  return new LineItems(lines, format);
}
