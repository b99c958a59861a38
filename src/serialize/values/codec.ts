import type { Codec, Packet } from '../contract.js';
import { OssatureError } from '../errors.js';
import type { RegisteredClass } from './registry.js';
import { weigh } from './weigh.js';

export interface CodecOptions {
  readonly classes: readonly RegisteredClass[];
  readonly held?: ((buffer: ArrayBufferLike) => boolean) | undefined;
}

/** Makes the codec for one side of one run. */
export const createCodec: (options: CodecOptions) => Codec = () => ({
  encode(items) {
    const refused: { position: number; error: OssatureError }[] = [];
    let bytes = 0;
    const copies = items.map((item, position) => {
      bytes += weigh(item);
      try {
        return typeof item === 'number' ? item : structuredClone(item);
      } catch (cause) {
        const error = new OssatureError('NOT_SERIALIZABLE', 'item cannot be sent', { cause });
        refused.push({ position, error });
        return undefined;
      }
    });
    return { packet: copies as unknown as Packet, transfer: [], bytes, consumes: false, refused };
  },
  decode: (packet) => [...(packet as unknown as unknown[])],
  snapshot: (value) => structuredClone(value),
  encodeThrown(thrown) {
    try {
      return structuredClone(thrown) as Packet;
    } catch {
      return String(thrown) as unknown as Packet;
    }
  },
  decodeThrown: (packet) => packet,
});
