// Structured clone to and from bytes, for values that go to another host.
import { Deserializer, Serializer } from 'node:v8';
import { OssatureError } from '../../serialize/errors.js';

/** V8's plain serializer keeps views with their buffers, as structured clone does. */
export function toBytes(value: unknown): Buffer {
  const serializer = new Serializer();
  try {
    serializer.writeHeader();
    serializer.writeValue(value);
  } catch (cause) {
    const message = `A value cannot go to another host (${(cause as Error).message}). A SharedArrayBuffer, Blob or KeyObject exists only in one process: send its bytes.`;
    throw new OssatureError('NOT_SERIALIZABLE', message, { cause });
  }
  return serializer.releaseBuffer();
}

export function fromBytes<T>(bytes: Uint8Array): T {
  const deserializer = new Deserializer(bytes);
  deserializer.readHeader();
  return deserializer.readValue() as T;
}
