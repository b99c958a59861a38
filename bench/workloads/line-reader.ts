// The reader of the plain and piscina contenders: UTF-8 with an LF after each line, unchecked.
import { closeSync, openSync, readSync, statSync } from 'node:fs';

/** The lines that begin in these bytes; by default all. */
export interface FileRange {
  file: string;
  from?: number;
  to?: number;
}

/** Three times as fast to decode as 1 MiB, for which V8 takes fresh pages. No line may be longer. */
const CHUNK_BYTES = 1 << 16;
const RANGE_BYTES = 1 << 21;
const LF = 10;

const chunk = Buffer.allocUnsafeSlow(CHUNK_BYTES);

export function* rangesOf(file: string): Generator<FileRange> {
  const { size } = statSync(file);
  for (let from = 0; from < size; from += RANGE_BYTES) yield { file, from, to: from + RANGE_BYTES };
}

export function foldLines<A>(
  { file, from = 0, to = Infinity }: FileRange,
  accumulator: A,
  add: (accumulator: A, line: string) => A,
): A {
  const fd = openSync(file, 'r');
  const readAt = (at: number): Buffer => chunk.subarray(0, readSync(fd, chunk, 0, CHUNK_BYTES, at));
  try {
    for (let at = from === 0 ? 0 : from + readAt(from - 1).indexOf(LF); at < to;) {
      const bytes = readAt(at);
      if (bytes.length === 0) break;
      const lastOfRange = to - at <= bytes.length ? bytes.indexOf(LF, to - at - 1) : -1;
      const size = (lastOfRange === -1 ? bytes.lastIndexOf(LF) : lastOfRange) + 1;
      if (size === 0) throw new Error(`${file} has a line with no end at byte ${at}.`);
      const text = bytes.toString('utf8', 0, size);
      for (let start = 0, end; (end = text.indexOf('\n', start)) !== -1; start = end + 1) {
        accumulator = add(accumulator, text.slice(start, end));
      }
      at += size;
    }
    return accumulator;
  } finally {
    closeSync(fd);
  }
}
