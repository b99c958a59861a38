// Elements on their way between hosts.
import type { Codec } from '../../serialize/contract.js';
import { TYPED_ARRAYS, type ElementType, type Values } from '../../data/element-types.js';
import { fromBytes, toBytes } from '../transport/message-signer.js';

/** Numbers as a typed array that fills its buffer, or objects as the bytes of a packet. */
export type EncodedElements = Values;

/** Half of the server's usual limit, so that each load of numbers is one message. */
export const PAYLOAD_BYTES = 2 ** 19;
/** The size of objects is not known until they are encoded. */
const OBJECT_BYTES = 64;

export function bytesOf(type: ElementType, count: number): number {
  return count * (type === 'object' ? OBJECT_BYTES : TYPED_ARRAYS[type].BYTES_PER_ELEMENT);
}

/** How many elements go in one message. */
export function elementsPerMessage(type: ElementType): number {
  return PAYLOAD_BYTES / bytesOf(type, 1);
}

export function encodeObjects(codec: Codec, values: Values): EncodedElements {
  const { packet, refused } = codec.encode(values as unknown[], 'copy');
  if (refused.length > 0) throw refused[0].error;
  return toBytes(packet);
}

export function decodeObjects(codec: Codec, elements: EncodedElements): Values {
  return codec.decode(fromBytes(elements as Uint8Array));
}
