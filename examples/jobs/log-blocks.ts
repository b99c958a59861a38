// Turns a file of any size into blocks of whole UTF-8 lines, without looking at each line.
import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { userPath } from '../input/text.js';
import { reasonOf } from './system-error.js';

export const MAX_LINE_MIB = 16;
const CHUNK_BYTES = 1 << 20;
const HEAD_BYTES = 1 << 16;
const [LF, CR] = [10, 13];

/** Whole lines in a buffer of their own, which can be moved; or the place of one overlong line. */
export type Block = Buffer<ArrayBuffer> | 'overlong';

/** A chunk lasts only until the next is asked for, so whatever keeps one copies it. */
type Chunks = AsyncIterable<Buffer>;

/** One buffer serves for all, since V8 lets tens of megabytes of dead ones pile up. */
async function* chunksOf(path: string): Chunks {
  const file = await open(path);
  try {
    const buffer = Buffer.allocUnsafeSlow(CHUNK_BYTES);
    for (;;) {
      const { bytesRead } = await file.read({ buffer });
      if (bytesRead === 0) return;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await file.close();
  }
}

async function* copiesOf(chunks: Chunks): Chunks {
  for await (const chunk of chunks) yield Buffer.from(chunk);
}

/** Passes the chunks through whatever `choose` picks for the way that they begin. */
async function* byHead(chunks: Chunks, choose: (head: Buffer, all: Chunks) => Chunks): Chunks {
  const iterator = chunks[Symbol.asyncIterator]();
  const taken: Buffer[] = [];
  async function* all(): Chunks {
    yield* taken;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  try {
    for (let size = 0; size < HEAD_BYTES;) {
      const { done, value } = await iterator.next();
      if (done) break;
      taken.push(Buffer.from(value));
      size += value.length;
    }
    yield* choose(Buffer.concat(taken), all());
  } finally {
    await iterator.return?.();
  }
}

function unzipped(head: Buffer, chunks: Chunks): Chunks {
  if (head.toString('hex', 0, 2) !== '1f8b') return chunks;
  // A failure reaches whoever reads the stream.
  return pipeline(copiesOf(chunks), createGunzip({ chunkSize: CHUNK_BYTES }), () => {});
}

async function* inUtf8(head: Buffer, chunks: Chunks): Chunks {
  const start = head.toString('hex', 0, 4);
  if (/^(fffe0000|0000feff|(?!00)..000000|000000(?!00))/.test(start)) {
    throw new Error('it is UTF-32. Save it as UTF-8');
  }
  // JSON begins with an ASCII character, so UTF-16 with no mark has a zero in its first two bytes.
  const isLittle = /^(fffe|(?!00)..00)/.test(start);
  if (!isLittle && !/^(feff|00(?!00))/.test(start)) return yield* chunks;
  const decoder = new TextDecoder(isLittle ? 'utf-16le' : 'utf-16be');
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

async function* withLineFeeds(head: Buffer, chunks: Chunks): Chunks {
  if (head.includes(LF) || !head.subarray(0, -2).includes(CR)) return yield* chunks;
  for await (const chunk of chunks) {
    for (let at = -1; (at = chunk.indexOf(CR, at + 1)) !== -1;) chunk[at] = LF;
    yield chunk;
  }
}

function join(parts: readonly Buffer[], size: number): Block {
  const block = Buffer.allocUnsafeSlow(size);
  parts.reduce((at, part) => at + part.copy(block, at), 0);
  return block;
}

/** Cuts after the last line feed of each chunk. No chunk is longer than a line may be. */
export async function* cutAtLines(chunks: Chunks | Iterable<Buffer>): AsyncGenerator<Block> {
  let parts: Buffer[] = [];
  let size = 0;
  let isSkipping = false;
  for await (let chunk of chunks) {
    const first = chunk.indexOf(LF);
    if (!isSkipping && size + (first === -1 ? chunk.length : first) > MAX_LINE_MIB * 2 ** 20) {
      yield 'overlong';
      [parts, size, isSkipping] = [[], 0, true];
    }
    if (isSkipping) {
      if (first === -1) continue;
      [chunk, isSkipping] = [chunk.subarray(first + 1), false];
    }
    const end = chunk.lastIndexOf(LF) + 1;
    if (end > 0) {
      yield join([...parts, chunk.subarray(0, end)], size + end);
      [parts, size] = [[], 0];
    }
    parts.push(Buffer.from(chunk.subarray(end)));
    size += chunk.length - end;
  }
  if (size > 0) yield join(parts, size);
}

/** The file may be gzipped, and UTF-8 or UTF-16. The name `-` means standard input. */
export async function* readBlocks(file: string): AsyncGenerator<Block> {
  try {
    const bytes = file === '-' ? process.stdin : chunksOf(userPath(file));
    yield* cutAtLines([unzipped, inUtf8, withLineFeeds].reduce<Chunks>(byHead, bytes));
  } catch (cause) {
    const { code = '' } = cause as NodeJS.ErrnoException;
    const reason = code.startsWith('Z_')
      ? `its gzip data is damaged or cut short (${reasonOf(cause)})`
      : code === 'EISDIR'
        ? 'it is a folder, not a file'
        : reasonOf(cause);
    throw new Error(`Cannot read ${file}: ${reason}.`, { cause });
  }
}
