// From a file or a stream of bytes to lines of text: gzip, encodings and line ends.
import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { createGunzip } from 'node:zlib';
import { OssatureError } from '../../../serialize/errors.js';

/** A path, a file URL, or the content as bytes or as a stream. */
export type MatrixMarketSource = string | URL | Uint8Array | AsyncIterable<Uint8Array | string>;

type Bytes = AsyncIterable<Uint8Array>;

const MAX_LINE_LENGTH = 2 ** 24;
const SAMPLE_BYTES = 512;

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
  Z_BUF_ERROR: 'its gzip data is cut short',
  Z_DATA_ERROR: 'its gzip data is damaged',
};

/** Files that are mistaken for a matrix, by their first bytes. */
const FOREIGN: readonly (readonly [RegExp, string])[] = [
  [/^(\xff\xfe\0\0|\0\0\xfe\xff)/, 'is in UTF-32. Save it as UTF-8'],
  [/^PK[^][^]\W\0/, 'is a zip archive. Unpack it, and read the .mtx file inside'],
  [/^[^]{257}ustar/, 'is a tar archive. Unpack it, and read the .mtx file inside'],
  [/^(BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd)/, 'is compressed, but not with gzip. Unpack it first'],
];

export function nameOf(source: MatrixMarketSource): string {
  if (source instanceof URL)
    return source.protocol === 'file:' ? fileURLToPath(source) : source.href;
  return typeof source === 'string' ? source : 'Matrix Market input';
}

export function fileError(action: 'read' | 'write', name: string, cause: unknown): OssatureError {
  if (cause instanceof OssatureError) return cause;
  const { code = '', message = String(cause) } = Object(cause) as NodeJS.ErrnoException;
  const reason = REASONS[code] ?? message;
  return new OssatureError('INVALID_FILE', `Cannot ${action} ${name}: ${reason}.`, { cause });
}

async function* bytesOf(source: MatrixMarketSource): Bytes {
  if (typeof source === 'string' || source instanceof URL) {
    yield* createReadStream(source, { highWaterMark: 2 ** 18 });
  } else if (source instanceof Uint8Array) {
    // In slices, since the whole may be longer than a string can be.
    for (let at = 0; at < source.length; at += 2 ** 18) yield source.subarray(at, at + 2 ** 18);
  } else {
    for await (const chunk of source) yield typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
  }
}

/** The same bytes, through the step that `choose` picks on seeing the first of them. */
async function* sniffed<T>(
  bytes: Bytes,
  choose: (start: string, all: Bytes) => AsyncIterable<T>,
): AsyncIterable<T> {
  const rest = bytes[Symbol.asyncIterator]();
  try {
    let head = Buffer.alloc(0);
    while (head.length < SAMPLE_BYTES) {
      const next = await rest.next();
      if (next.done) break;
      head = Buffer.concat([head, next.value]);
    }
    const all = async function* (): Bytes {
      yield head;
      yield* { [Symbol.asyncIterator]: () => rest };
    };
    yield* choose(head.toString('latin1', 0, SAMPLE_BYTES), all());
  } finally {
    await rest.return?.();
  }
}

function unzipped(start: string, bytes: Bytes): Bytes {
  if (!start.startsWith('\x1f\x8b')) return bytes;
  // A failure reaches the reader through the last stream.
  return pipeline(Readable.from(bytes), createGunzip({ chunkSize: 2 ** 18 }), () => {});
}

async function* decoded(name: string, start: string, bytes: Bytes): AsyncIterable<string> {
  const foreign = FOREIGN.find(([mark]) => mark.test(start));
  if (foreign) throw new OssatureError('INVALID_FILE', `${name} ${foreign[1]}.`);
  // The file starts with ASCII, so UTF-16 with no byte-order mark shows in its zero bytes.
  const little = /^(\xff\xfe|[^\0]\0[^\0]\0)/.test(start);
  const big = /^(\xfe\xff|\0[^\0]\0[^\0])/.test(start);
  const decoder = new TextDecoder(little ? 'utf-16le' : big ? 'utf-16be' : 'utf-8');
  for await (const chunk of bytes) yield decoder.decode(chunk, { stream: true });
  yield decoder.decode();
}

/** Calls `visit` with each line and its number from 1. Lines end in LF, CRLF, CR CR LF or CR. */
export async function readLines(
  source: MatrixMarketSource,
  visit: (text: string, line: number) => void,
): Promise<void> {
  const name = nameOf(source);
  let line = 0;
  let unfinished = '';
  const take = (text: string): void => {
    const lines = text.includes('\r') ? text.split(/\r{0,2}\n|\r/) : text.split('\n');
    // Only new text is searched, so a long line takes no more time than its length.
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() as string;
    for (const whole of lines) visit(whole, ++line);
  };
  try {
    const bytes = sniffed(bytesOf(source), unzipped);
    let held = '';
    for await (const chunk of sniffed(bytes, (start, all) => decoded(name, start, all))) {
      // Returns at the end of a chunk wait for the line feed that may follow them.
      const text = held + chunk;
      held = text.endsWith('\r\r') ? '\r\r' : text.endsWith('\r') ? '\r' : '';
      take(text.slice(0, text.length - held.length));
      if (unfinished.length > MAX_LINE_LENGTH) {
        const problem = `is over ${MAX_LINE_LENGTH} characters long. Write one entry a line`;
        throw new OssatureError('INVALID_FILE', `${name}, line ${line + 1}: the line ${problem}.`);
      }
    }
  } catch (cause) {
    throw fileError('read', name, cause);
  }
  // DOS tools end a file with Ctrl-Z.
  const last = unfinished.endsWith('\x1a') ? unfinished.slice(0, -1) : unfinished;
  if (last !== '') visit(last, ++line);
}
