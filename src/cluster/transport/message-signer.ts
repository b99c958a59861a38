import { createHmac, timingSafeEqual } from 'node:crypto';

const TAG_BYTES = 32;

/** Signs and verifies messages with an HMAC of the cluster's secret. A message is valid on its own subject only. */
export class MessageSigner {
  /** Names the cluster's subjects and streams. It is derived from the secret, and safe to show. */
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
