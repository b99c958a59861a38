import { createHmac, timingSafeEqual } from 'node:crypto';
import { Deserializer, Serializer } from 'node:v8';
import { OssatureError } from '../../serialize/errors.js';

const TAG_BYTES = 32;

/** Structured clone as bytes. V8's plain serializer keeps views with their buffers, as clone does. */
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

/** Authenticates messages with the cluster's secret. A message is valid on its own subject only. */
export class MessageSigner {
  /** The same for all who have the secret, and safe to show. */
  readonly namespace: string;
  readonly #key: Buffer;

  constructor(secret: string) {
    const derive = (use: string): Buffer => createHmac('sha256', secret).update(use).digest();
    this.#key = derive('ossature messages');
    this.namespace = derive('ossature names').toString('hex', 0, 6);
  }

  sign(subject: string, ...body: Uint8Array[]): Buffer {
    return Buffer.concat([this.tag(subject, ...body), ...body]);
  }

  /** The body, if the message is authentic. Nothing may decode a message before this has passed it. */
  verify(subject: string, data: Uint8Array): Uint8Array | undefined {
    if (data.length < TAG_BYTES) return undefined;
    const body = data.subarray(TAG_BYTES);
    return timingSafeEqual(data.subarray(0, TAG_BYTES), this.tag(subject, body)) ? body : undefined;
  }

  tag(subject: string, ...body: Uint8Array[]): Buffer {
    // A subject has no line break, so it cannot be confused with the body.
    const hmac = createHmac('sha256', this.#key).update(`${subject}\n`);
    for (const part of body) hmac.update(part);
    return hmac.digest();
  }
}
