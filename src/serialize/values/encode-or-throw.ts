// Encoding and decoding for callers that stop at the first value that cannot cross.
import type { Codec, Encoded, Ownership, Packet } from '../contract.js';
import type { OssatureError } from '../errors.js';

/** Encodes all the items, or throws the first one's refusal, after passing it through `wrap`. */
export function encodeOrThrow(
  codec: Codec,
  items: readonly unknown[],
  ownership: Ownership = 'copy',
  wrap?: (refusal: OssatureError) => unknown,
): Encoded {
  const encoded = codec.encode(items, ownership);
  if (encoded.refused.length === 0) return encoded;
  const { error } = encoded.refused[0];
  throw wrap ? wrap(error) : error;
}

/** Gives the items before the first that cannot be rebuilt, and that item's error. */
export function decodeUntilError(
  codec: Codec,
  packet: Packet,
): { items: unknown[]; error: OssatureError | undefined } {
  const refused = new Map<number, OssatureError>();
  const items = codec.decode(packet, refused);
  if (refused.size === 0) return { items, error: undefined };
  const [[position, error]] = refused;
  return { items: items.slice(0, position), error };
}
