// The `Codec`: chooses the form of each packet, and reads any form back.
import { isArrayBuffer } from 'node:util/types';
import type { Codec, Encoded, Packet } from '../contract.js';
import type { OssatureError } from '../errors.js';
import { copyIntoRealm, isSandboxed } from '../realm.js';
import { BufferWriter, SMALLEST_TRANSFER, type Held, type MovePolicy } from './buffers.js';
import { Decoder, numbersFrom } from './decoder.js';
import { encodeDirectly } from './direct.js';
import { Encoder } from './encoder.js';
import { Kinds } from './kinds.js';
import { describe } from './refusal.js';
import type { RegisteredClass } from './registry.js';
import { Snapshotter } from './snapshotter.js';
import { contentsOf, Tape, type TapePacket } from './tape.js';

interface CodecOptions {
  /** The same classes, in the same order, on both sides. */
  readonly classes: readonly RegisteredClass[];
  /** Given on the side that runs stages: whether it still holds a buffer, which is then copied. */
  readonly held?: Held;
}

/** A few plain values as they are, numbers in one array, or anything on a tape. */
type Form = readonly unknown[] | Int32Array | Float64Array | TapePacket;

// Undefined while it is in use: a getter or a `reduce` may itself encode.
let spareTape: Tape | undefined;

/** Makes the codec for one side of one run. */
export function createCodec({ classes, held }: CodecOptions): Codec {
  const kinds = new Kinds(classes, held !== undefined);
  // Undefined while it is in use, as `spareTape` is.
  let spareSnapshotter: Snapshotter | undefined;

  function encodeOnTape(items: readonly unknown[], policy: MovePolicy, lenient: boolean): Encoded {
    const tape = spareTape ?? new Tape(false);
    spareTape = undefined;
    const buffers = new BufferWriter(tape, policy, held);
    const encoder = new Encoder(tape, buffers, kinds, lenient);
    const refused: Encoded['refused'][number][] = [];
    for (let position = 0; position < items.length; position++) {
      const error = encoder.item(items[position]);
      if (error) refused.push({ position, error });
    }
    const besideBlock = tape.outsideBytes + tape.textCount;
    const form = tape.toPacket();
    tape.clear();
    spareTape = tape;

    const [block] = form;
    const { transfer, moved } = buffers;
    if (block.byteLength >= SMALLEST_TRANSFER) transfer.push(block);
    const bytes = block.byteLength + besideBlock;
    return {
      packet: form as unknown as Packet,
      transfer,
      bytes,
      consumes: moved !== undefined,
      refused,
    };
  }

  function decode(packet: Packet, refused?: Map<number, OssatureError>): unknown[] {
    const form = packet as unknown as Form;
    if (form instanceof Int32Array) return batchOfIntegers(form);
    if (ArrayBuffer.isView(form)) return numbersFrom(form, 0, form.length);
    if (isArrayBuffer(form[0]))
      return new Decoder(contentsOf(form as TapePacket), kinds, refused).items();
    if (isSandboxed) return copyIntoRealm(form as unknown[]);
    // Clone boxes doubles, and joining one boxed batch to the others would box them all.
    return form.every(isFraction) ? numbersFrom(form as number[], 0, form.length) : form.slice();
  }

  return {
    encode: (items, ownership) => encodeDirectly(items) ?? encodeOnTape(items, ownership, false),
    decode,
    snapshot(value) {
      const type = typeof value;
      if (type === 'number' || type === 'string' || type === 'boolean') return value;
      const snapshotter = spareSnapshotter ?? new Snapshotter(kinds);
      spareSnapshotter = undefined;
      const copy = snapshotter.copy(value);
      spareSnapshotter = snapshotter;
      return copy;
    },
    encodeThrown(thrown) {
      const { packet, refused } = encodeDirectly([thrown]) ?? encodeOnTape([thrown], 'keep', true);
      return refused.length > 0 ? ([describe(thrown)] as unknown as Packet) : packet;
    },
    decodeThrown(packet) {
      try {
        return decode(packet)[0];
      } catch (error) {
        return error;
      }
    },
  };
}

function isFraction(item: unknown): boolean {
  return typeof item === 'number' && (item | 0) !== item;
}

function batchOfIntegers(integers: Int32Array): unknown[] {
  const items = new Array<unknown>(integers.length);
  // In an array that has held an object, a double stored later does not convert the others.
  items[0] = null;
  for (let i = 0; i < integers.length; i++) items[i] = integers[i];
  return items;
}

/** For errors, and other values that hold none of the user's classes. */
export const plainCodec: Codec = createCodec({ classes: [] });
