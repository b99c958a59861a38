// Encodes a block's elements for another host, and says how many fit in a message.
import type { Codec } from '../../serialize/contract.js';
import { encodeOrThrow } from '../../serialize/values/encode-or-throw.js';
import type { Block } from '../../data/engine/store.js';
import { TYPED_ARRAYS, type ElementType, type Values } from '../../data/element-types.js';
import { fromBytes, toBytes } from '../transport/value-bytes.js';

/** Elements in a message: numbers as a typed array that fills its buffer, or objects as the bytes of a packet. */
export type Payload = Values;

/** Half of the NATS server's usual limit, so that each payload of numbers is one message. */
export const PAYLOAD_BYTES = 2 ** 19;
/** An estimate, since the size of objects is not known until they are encoded. */
const OBJECT_BYTES = 64;

export function bytesOf(type: ElementType, count: number): number {
  return count * (type === 'object' ? OBJECT_BYTES : TYPED_ARRAYS[type].BYTES_PER_ELEMENT);
}

export function elementsPerMessage(type: ElementType): number {
  return PAYLOAD_BYTES / bytesOf(type, 1);
}

export function encodeObjects(codec: Codec, values: Values): Payload {
  return toBytes(encodeOrThrow(codec, values as unknown[]).packet);
}

export function decodeObjects(codec: Codec, payload: Payload): Values {
  return codec.decode(fromBytes(payload as Uint8Array));
}

/** What can be moved to another thread. The bytes of objects may share their buffer, and are copied. */
export function buffersOf(contents: readonly { block: Block; payload: Payload }[]): ArrayBuffer[] {
  const numeric = contents.filter(({ block }) => block.type !== 'object');
  return numeric.map(({ payload }) => (payload as Uint8Array).buffer as ArrayBuffer);
}
