// What a batch holds on the caller's thread: items of a channel, or a piece of a splittable source.
import type { Channel } from '../../runtime/flow/channel.js';
import { indexAt, sliceChunk, type Chunk } from '../../runtime/flow/chunk.js';
import type { Codec, Encoded } from '../../serialize/contract.js';
import type { PieceDescription, PieceItems } from '../sources/splittable.js';
import { ListItems } from './batch-items.js';

export type Indexes = Pick<Chunk, 'first' | 'indexes'>;

export interface EncodedInput extends Omit<Encoded, 'packet'> {
  readonly packet: Encoded['packet'] | PieceDescription;
}

export interface BatchInput {
  /** How many positions it has. */
  readonly size: number;
  readonly bytes: number;
  /** An estimate. */
  readonly positionsPerItem: number;
  /** Undefined if that depends on how many items come before it. */
  readonly firstIndex: number | undefined;
  slice(from: number, to: number): BatchInput;
  encode(codec: Codec): EncodedInput;
  read(): PieceItems;
  /** A worker could not make its items from what `encode` gave. */
  noteUnreadable?(): void;
  /** Called once, as its outputs are passed on, with the number of its items. Gives their indexes. */
  finish(items: number): Indexes;
}

/** Where a dispatcher gets its batches: a channel, or a queue of pieces, whose counts of items are estimates. */
export type BatchSupply = Readonly<
  Pick<Channel, 'size' | 'upcoming' | 'room' | 'ended' | 'drained' | 'failure'>
> & { demand: number };

export class ChunkInput implements BatchInput {
  readonly positionsPerItem = 1;

  constructor(readonly chunk: Chunk) {}

  get size(): number {
    return this.chunk.items.length;
  }

  get bytes(): number {
    return this.chunk.bytes;
  }

  get firstIndex(): number {
    return indexAt(this.chunk, 0);
  }

  slice(from: number, to: number): BatchInput {
    return new ChunkInput(sliceChunk(this.chunk, from, to));
  }

  encode(codec: Codec): EncodedInput {
    return codec.encode(this.chunk.items, 'copy');
  }

  read(): PieceItems {
    return new ListItems(this.chunk.items);
  }

  finish(): Indexes {
    return this.chunk;
  }
}
