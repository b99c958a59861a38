// Tells a file's format from its head. The answer does not depend on the chunks in which the head arrived.
import type { Encoding, LineFormat, LineSettings } from './format.js';
import { indexOfEnd } from './line-ends.js';

export const HEAD_BYTES = 1 << 16;
const SIGNATURE_BYTES = 512;

const MARKS: readonly (readonly [string, Encoding])[] = [
  ['\xef\xbb\xbf', 'utf8'],
  ['\xff\xfe', 'utf16le'],
  ['\xfe\xff', 'utf16be'],
];

const UTF_32 = 'it is UTF-32. Save it as UTF-8';
const packed = (how: string): string => `it is ${how}. Unpack it first; only gzip is read directly`;

/* eslint-disable no-control-regex -- these are the formats' signatures */
const REFUSED: readonly (readonly [RegExp, string])[] = [
  [/^(\xff\xfe\0\0|\0\0\xfe\xff)/, UTF_32],
  [/^BZh[1-9](1AY&SY|\x17rE8P\x90)/, packed('compressed with bzip2')],
  [/^\xfd7zXZ\0/, packed('compressed with xz')],
  [/^(\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18)/, packed('compressed with zstd')],
  [/^\x04\x22\x4d\x18/, packed('compressed with lz4')],
  [/^\x1f\x9d/, packed('compressed with compress')],
  [/^\x1f\x8b/, 'it is gzipped twice. Unpack it once first'],
  [/^PK(\x03\x04|\x05\x06)/, packed('a zip archive')],
  [/^7z\xbc\xaf\x27\x1c/, packed('a 7z archive')],
  [/^[^\n]{257}ustar(\0| {2}\0)/, packed('a tar archive')],
];
/* eslint-enable no-control-regex */

export function isGzip(head: Buffer): boolean {
  return head[0] === 0x1f && head[1] === 0x8b;
}

/** Most text begins with an ASCII character, whose other bytes are zero in UTF-16 and UTF-32. */
function guessEncoding(start: string): Encoding {
  if (/^([^\0]\0\0\0|\0\0\0[^\0])/.test(start)) throw new Error(UTF_32);
  return /^[^\0]\0/.test(start) ? 'utf16le' : /^\0[^\0]/.test(start) ? 'utf16be' : 'utf8';
}

export interface Detected {
  readonly format: LineFormat;
  /** The length of the byte-order mark. */
  readonly markBytes: number;
}

/** `head` is the whole file, or enough of it for `showsFormat`. Throws the reason if it is not text. */
export function detectFormat(head: Buffer, settings: LineSettings): Detected {
  const start = head.toString('latin1', 0, SIGNATURE_BYTES);
  const refused = REFUSED.find(([signature]) => signature.test(start));
  if (refused) throw new Error(refused[1]);
  const [mark, encoding] = MARKS.find(([bytes]) => start.startsWith(bytes)) ?? [
    '',
    settings.encoding ?? guessEncoding(start),
  ];
  const crEndsLine =
    settings.crEndsLine ??
    indexOfEnd(head.subarray(0, HEAD_BYTES), { encoding, crEndsLine: false }) === -1;
  return { format: { ...settings, encoding, crEndsLine }, markBytes: mark.length };
}

/** Whether more bytes could not change the format. A first line is enough, so that it need not wait. */
export function showsFormat(head: Buffer, settings: LineSettings): boolean {
  if (head.length >= HEAD_BYTES) return true;
  const mayBeWide = head.length < 2 || head.includes(0);
  if (head.length < 4 && mayBeWide) return false;
  const { encoding } = detectFormat(head, settings).format;
  return indexOfEnd(head, { encoding, crEndsLine: settings.crEndsLine ?? false }) !== -1;
}
