/**
 * A file's text as an editor or a shell may have saved it: UTF-8 or UTF-16, with or without a
 * byte-order mark, provided that it begins in ASCII. Throws a TypeError if it is neither.
 */
export function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  const little = (first === 0xff && second === 0xfe) || second === 0;
  const big = (first === 0xfe && second === 0xff) || first === 0;
  return new TextDecoder(little ? 'utf-16le' : big ? 'utf-16be' : 'utf-8', { fatal: true }).decode(
    bytes,
  );
}
