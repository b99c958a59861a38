// A batch's items in the worker: unpacked from its message, or made from the description of a piece.
import { loadExport } from '../../modules.js';
import type { Codec } from '../../serialize/contract.js';
import type { OssatureError } from '../../serialize/errors.js';
import type { PieceItems, PieceReader } from '../sources/splittable.js';
import { Fault } from './fault.js';
import type { BatchMessage } from './protocol.js';

export class ListItems implements PieceItems {
  readonly length: number;

  constructor(
    private readonly values: readonly unknown[],
    private readonly refused?: ReadonlyMap<number, OssatureError>,
  ) {
    this.length = values.length;
  }

  at(ordinal: number): unknown {
    if (this.refused?.has(ordinal)) throw Fault.wrap(this.refused.get(ordinal)!);
    return this.values[ordinal];
  }

  positionOf(ordinal: number): number {
    return ordinal;
  }
}

/** Gives undefined for a piece whose data cannot be read from here. */
export function openItems(message: BatchMessage, codec: Codec): PieceItems | undefined {
  const { input } = message;
  message.input = undefined;
  if (!message.isPiece) {
    const refused = new Map<number, OssatureError>();
    const values = codec.decode(input as never, refused);
    return new ListItems(values, refused.size > 0 ? refused : undefined);
  }
  try {
    return (loadExport((input as { reader: never }).reader) as PieceReader)(input as never);
  } catch {
    // The caller then reads the data, and meets the error itself if it is the source's.
    return undefined;
  }
}

/** The position in a batch of `size` at which it is cut before the item at `ordinal`. */
export function cutBefore(items: PieceItems, ordinal: number, size: number): number {
  if (ordinal >= items.length) return size;
  return ordinal === 0 ? 0 : items.positionOf(ordinal);
}
