import type { Codec } from '../../../serialize/contract.js';
import { TYPED_ARRAYS, type ElementType, type Values } from '../../../data/element-types.js';
import { BufferPool } from '../../../data/shared-memory/buffer-pool.js';
import type { SharedBlock } from '../../../data/threads/messages.js';
import { plainCodec } from '../../protocol.js';
import {
  bytesOf,
  decodeObjects,
  encodeObjects,
  type EncodedElements,
} from '../element-encoding.js';
import type { Replica } from '../protocol.js';

/** The blocks of one depot, kept as the shared store keeps them. */
export class BlockStore {
  /** Objects count for a guess. */
  bytes = 0;
  /** For objects; or why the caller's classes cannot be had on this host. */
  private classes: { codec: Codec } | { error: unknown } = { codec: plainCodec };
  private readonly blocks = new Map<number, SharedBlock>();
  private readonly memory: BufferPool;

  constructor(sweep: () => void) {
    this.memory = new BufferPool(sweep);
  }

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

  /** A copy is made, with any contents, when it is first used. */
  blockOf({ key, type, length }: Replica): SharedBlock {
    if (key === 0) return { type, length, values: [] };
    let block = this.blocks.get(key);
    if (block) return block;
    const values =
      type === 'object'
        ? new Array<unknown>(length).fill(undefined)
        : new (TYPED_ARRAYS[type] as Float64ArrayConstructor)(
            this.memory.acquire(bytesOf(type, length)),
          );
    this.blocks.set(key, (block = { type, length, values }));
    this.bytes += bytesOf(type, length);
    return block;
  }

  /** Memory is used again only if it is `unseen`: nothing that is running can still write to it. */
  drop(keys: Iterable<number> = this.blocks.keys(), unseen = false): void {
    for (const key of keys) {
      const block = this.blocks.get(key);
      if (!block) continue;
      this.blocks.delete(key);
      this.bytes -= bytesOf(block.type, block.length);
      if (unseen && ArrayBuffer.isView(block.values))
        this.memory.release(block.values.buffer as SharedArrayBuffer);
    }
  }

  /** `values` must not be in shared memory. */
  pack(type: ElementType, values: Values): EncodedElements {
    return type === 'object' ? encodeObjects(this.codec, values) : values;
  }

  unpack(type: ElementType, elements: EncodedElements): Values {
    return type === 'object' ? decodeObjects(this.codec, elements) : elements;
  }
}
