// The work on one file of a tree: hash it and gzip it, and read the result back.
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip, gunzipSync, gzipSync } from 'node:zlib';
import { reasonOf } from './system-error.js';

/** A larger file is streamed, so that its size does not matter. */
const WHOLE_BYTES = 4 << 20;

/** A path with one character for each byte, because a file's name need not be UTF-8. */
export type BytePath = string;

export const bytesOf = (path: BytePath): Buffer => Buffer.from(path, 'latin1');

/** The tree, and the folder for its gzipped copy. Each ends with a slash. */
export interface Roots {
  from: BytePath;
  to: BytePath;
}

export interface Packed {
  path: BytePath;
  sha256: string;
  bytes: number;
  gzipBytes: number;
}

export interface Problem {
  path: BytePath;
  problem: string;
}

export type Entry = Packed | Problem;

const targetOf = ({ to }: Roots, path: BytePath): Buffer => bytesOf(`${to}${path}.gz`);

function packWhole(input: number, output: number): Omit<Packed, 'path'> {
  const content = fs.readFileSync(input);
  const zipped = gzipSync(content);
  fs.writeFileSync(output, zipped);
  const sha256 = createHash('sha256').update(content).digest('hex');
  return { sha256, bytes: content.length, gzipBytes: zipped.length };
}

/** No stream is given a descriptor, because one that fails closes it behind its owner's back. */
async function packInChunks(input: number, output: number): Promise<Omit<Packed, 'path'>> {
  const hash = createHash('sha256');
  let [bytes, gzipBytes] = [0, 0];
  function* read(): Generator<Buffer> {
    for (;;) {
      const buffer = Buffer.allocUnsafe(1 << 20);
      const chunk = buffer.subarray(0, fs.readSync(input, buffer));
      if (chunk.length === 0) return;
      hash.update(chunk);
      bytes += chunk.length;
      yield chunk;
    }
  }
  await pipeline(read, createGzip({ chunkSize: 1 << 18 }), async (zipped) => {
    for await (const chunk of zipped as AsyncIterable<Buffer>) {
      fs.writeFileSync(output, chunk);
      gzipBytes += chunk.length;
    }
  });
  return { sha256: hash.digest('hex'), bytes, gzipBytes };
}

/** Never replaces a file, and leaves no part of one that fails. */
export async function packFile(roots: Roots, path: BytePath): Promise<Entry> {
  let input: number | undefined;
  let output: number | undefined;
  try {
    input = fs.openSync(bytesOf(roots.from + path), 'r');
    const { size, mode } = fs.fstatSync(input);
    // The copy of a private file is private too.
    output = fs.openSync(targetOf(roots, path), 'wx', (mode & 0o666) | 0o400);
    const packed =
      size > WHOLE_BYTES ? await packInChunks(input, output) : packWhole(input, output);
    return { path, ...packed };
  } catch (error) {
    if (output !== undefined) fs.rmSync(targetOf(roots, path), { force: true });
    const isReading = input === undefined || (error as NodeJS.ErrnoException).syscall === 'read';
    return {
      path,
      problem: `cannot ${isReading ? 'read it' : 'write its .gz'}: ${reasonOf(error)}`,
    };
  } finally {
    if (input !== undefined) fs.closeSync(input);
    if (output !== undefined) fs.closeSync(output);
  }
}

/** Passes an entry on if its .gz, read back from the disk, has its hash. */
export async function verifyFile(roots: Roots, entry: Entry): Promise<Entry> {
  if ('problem' in entry) return entry;
  const { path } = entry;
  const target = targetOf(roots, path);
  const hash = createHash('sha256');
  try {
    if (entry.bytes <= WHOLE_BYTES) hash.update(gunzipSync(fs.readFileSync(target)));
    else {
      const gunzip = createGunzip({ chunkSize: 1 << 18 });
      await pipeline(fs.createReadStream(target), gunzip, async (content) => {
        for await (const chunk of content as AsyncIterable<Buffer>) hash.update(chunk);
      });
    }
  } catch (error) {
    return { path, problem: `cannot read its .gz back: ${reasonOf(error)}` };
  }
  return hash.digest('hex') === entry.sha256 ? entry : { path, problem: 'its .gz differs from it' };
}
