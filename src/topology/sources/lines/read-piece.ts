// Makes the lines of a piece from its description, on a worker.
import type { PieceDescription, PieceItems } from '../splittable.js';
import type { LineFormat } from './format.js';
import type { Bytes, WholeLines } from './line-ends.js';
import { LineItems, linesBy } from './line-items.js';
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

/** Gives what `use` makes of the file's bytes, and throws if the file has changed meanwhile. */
export function readVerified<T>(
  file: RegularFile,
  { identity, markBytes }: FileLocation,
  use: (bytes: Bytes) => T,
): T {
  const result = use({
    start: markBytes,
    end: identity.size,
    read: (from, to) => file.read(from, to),
  });
  file.verify(identity);
  return result;
}

/** It opens the file for this piece alone, so a worker holds no descriptor between batches. */
export function readRange({
  location,
  format,
  from,
  to,
}: RangeDescription): PieceItems | undefined {
  const decode = (bytes: Bytes): PieceItems =>
    new LineItems(linesBy(bytes, from, to, format), format);
  let file: RegularFile | undefined;
  try {
    file = RegularFile.reopen(location.identity);
    return file && readVerified(file, location, decode);
  } catch {
    // The caller reads it then, and reports the failure if it has one too.
    return undefined;
  } finally {
    file?.close();
  }
}

export function readInline({ lines, format }: InlineDescription): PieceItems {
  return new LineItems([lines], format);
}
