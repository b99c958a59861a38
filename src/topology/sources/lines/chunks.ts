// The bytes of what can only be read from start to end. Aborting the signal frees all that these hold.
import { constants, createReadStream, fstatSync, openSync, type Stats } from 'node:fs';
import { Socket } from 'node:net';
import { addAbortSignal, PassThrough, pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { isWorker } from '../../../runtime/is-worker.js';
import type { RegularFile } from './regular-file.js';

/** Each chunk is in memory of its own. */
export type Chunks = AsyncGenerator<Buffer, void, undefined>;

const CHUNK_BYTES = 1 << 20;
/** Of compressed data, which becomes several times as much. */
const PACKED_CHUNK_BYTES = 1 << 18;

export const FOLDER = 'it is a folder, not a file';

/** A second reader would get nothing, or take some of the first one's chunks. */
let isStandardInputTaken = false;

/** It reads ahead, so that a chunk is all that has arrived: large from a fast writer, prompt from a slow one. */
async function* streamChunks(stream: Readable, signal: AbortSignal): Chunks {
  const arrived = new PassThrough({ readableHighWaterMark: CHUNK_BYTES, signal });
  // A failure reaches whoever reads the last stream.
  yield* pipeline(stream, arrived, () => {});
}

export function standardInputChunks(signal: AbortSignal): Chunks {
  if (isWorker())
    throw new Error("a stage's thread has none. Give fromLines('-') to the run as its source");
  const { stdin } = process;
  // Node gives an empty stream for a folder.
  if (fstatSync(0).isDirectory()) throw new Error(FOLDER);
  if (isStandardInputTaken || stdin.readableEnded || stdin.destroyed)
    throw new Error('it has been read already');
  if (stdin.readableEncoding)
    throw new Error('it is being decoded. Remove the call of `setEncoding`');
  isStandardInputTaken = true;
  return streamChunks(stdin, signal);
}

/** For a FIFO, a device, or a file that does not tell its size. */
export function unsizedChunks(path: string, stats: Stats, signal: AbortSignal): Chunks {
  // A blocking read cannot be cancelled, and keeps the process alive. Only Linux polls a FIFO reliably.
  if (!stats.isFIFO() || process.platform !== 'linux') {
    return streamChunks(createReadStream(path), signal);
  }
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  return streamChunks(new Socket({ fd, readable: true, writable: false }), signal);
}

export async function* packedChunks(file: RegularFile): Chunks {
  const identity = file.identify();
  for (let at = 0; at < file.size; at += PACKED_CHUNK_BYTES) {
    const chunk = Buffer.from(file.read(at, Math.min(at + PACKED_CHUNK_BYTES, file.size)));
    file.verify(identity);
    yield chunk;
  }
}

export async function* joined(head: Buffer, rest?: Chunks): Chunks {
  yield head;
  if (rest) yield* rest;
}

/** Takes chunks until they are enough or there are no more, and gives them as one. */
export async function takeHead(
  chunks: Chunks,
  isEnough: (head: Buffer) => boolean,
): Promise<Buffer> {
  let head: Buffer = Buffer.alloc(0);
  do {
    const { done, value } = await chunks.next();
    if (done) break;
    head = head.length === 0 ? value : Buffer.concat([head, value]);
  } while (!isEnough(head));
  return head;
}

export async function* gunzipped(chunks: Chunks, signal: AbortSignal): Chunks {
  const gunzip = addAbortSignal(signal, createGunzip({ chunkSize: CHUNK_BYTES }));
  gunzip.on('error', () => {});
  const feed = async (): Promise<void> => {
    let fed = 0;
    let isPadding = false;
    for await (const chunk of chunks) {
      if (!isPadding) await new Promise((resolve) => gunzip.write(chunk, resolve));
      // zlib takes a zero after a member for padding, and ignores whatever follows.
      const ignored = (fed += chunk.length) - gunzip.bytesWritten;
      isPadding = ignored > 0;
      if (isPadding && chunk.subarray(-ignored).some((byte) => byte !== 0)) {
        throw Object.assign(new Error('more data follows its end'), { code: 'Z_DATA_ERROR' });
      }
    }
    gunzip.end();
  };
  const feeding = feed();
  feeding.catch((error: Error) => gunzip.destroy(error));
  yield* gunzip.iterator({ destroyOnReturn: false });
  await feeding;
  gunzip.destroy();
}
