import type { Codec } from '../../../serialize/contract.js';
import { plainCodec } from '../../../serialize/values/codec.js';
import type { ElementType, Values } from '../../../data/element-types.js';
import type { BufferPool } from '../../../data/shared-memory/buffer-pool.js';
import type { SharedBlock } from '../../../data/threads/messages.js';
import { bytesOf, decodeObjects, encodeObjects, type Payload } from '../element-encoding.js';
import type { Replica } from '../protocol.js';

/** A block server's replicas: numbers in shared memory, and objects in arrays. */
export class BlockStore {
  /** The size of an object block is an estimate. */
  bytes = 0;
  /** The codec for objects, or why the caller's classes cannot be loaded on this host. */
  private classes: { codec: Codec } | { error: unknown } = { codec: plainCodec };
  private readonly blocks = new Map<number, SharedBlock>();

  constructor(private readonly buffers: BufferPool) {}

  get codec(): Codec {
    if ('error' in this.classes) throw this.classes.error;
    return this.classes.codec;
  }

  get isEmpty(): boolean {
    return this.blocks.size === 0;
  }

  /** The objects that are here become instances of the new classes. */
  async useClasses(classes: Promise<{ codec: Codec }>): Promise<void> {
    try {
      const { codec } = await classes;
      for (const [key, block] of this.blocks) {
        if (block.type !== 'object') continue;
        const values = decodeObjects(codec, encodeObjects(this.codec, block.values));
        this.blocks.set(key, { ...block, values });
      }
      this.classes = { codec };
    } catch (error) {
      this.classes = { error };
    }
  }

  /** A replica is allocated, with arbitrary contents, when it is first used. */
  blockOf({ key, type, length }: Replica): SharedBlock {
    if (key === 0) return { type, length, values: [] };
    let block = this.blocks.get(key);
    if (block) return block;
    this.blocks.set(key, (block = this.buffers.createBlock(type, length, false)));
    this.bytes += bytesOf(type, length);
    return block;
  }

  /** Their memory is reused only if `isIdle`: nothing is running that could still write to it. */
  drop(keys: Iterable<number> = this.blocks.keys(), isIdle = false): void {
    for (const key of keys) {
      const block = this.blocks.get(key);
      if (!block) continue;
      this.blocks.delete(key);
      this.bytes -= bytesOf(block.type, block.length);
      if (isIdle) this.buffers.release(block);
    }
  }

  /** `values` must not be in shared memory. */
  encode(type: ElementType, values: Values): Payload {
    return type === 'object' ? encodeObjects(this.codec, values) : values;
  }

  decode(type: ElementType, payload: Payload): Values {
    return type === 'object' ? decodeObjects(this.codec, payload) : payload;
  }
}
