// Where the bytes of buffers and views go: moved, copied to a buffer of their own, or packed.
import { isSharedArrayBuffer } from 'node:util/types';
import type { Ownership } from '../contract.js';
import { canDetach, isDetached, markedToMove } from './move.js';
import { Refusal } from './refusal.js';
import { Op, type Tape } from './tape.js';

/** The classes of buffers and views. A packet names one by its position. */
export const BYTE_TYPES = [
  ...['ArrayBuffer', 'SharedArrayBuffer', 'DataView', 'Buffer', 'Uint8Array', 'Uint8ClampedArray'],
  ...['Int8Array', 'Int16Array', 'Uint16Array', 'Int32Array', 'Uint32Array', 'Float16Array'],
  ...['Float32Array', 'Float64Array', 'BigInt64Array', 'BigUint64Array'],
];
const DATA_VIEW = 2;
const BUFFER = 3;
const UINT8 = 4;

// The typed arrays differ only in their elements, which no code here looks at.
const VIEWS = BYTE_TYPES.map((name) => Reflect.get(globalThis, name) as Uint8ArrayConstructor);
const ELEMENT_SIZES = VIEWS.map((View) => View?.BYTES_PER_ELEMENT ?? 1);

/** Below this many bytes, packing is cheaper than an entry in the transfer list. */
export const SMALLEST_TRANSFER = 1024;

/** With `'keep'` nothing moves, marked or not. */
export type MovePolicy = Ownership | 'keep';
/** Whether the sender still uses a buffer, which must then be copied and not moved. */
export type Held = ((buffer: ArrayBufferLike) => boolean) | undefined;

/** One buffer or view in an item. */
interface BufferUse {
  readonly buffer: ArrayBufferLike;
  readonly type: number;
  readonly start: number;
  readonly length: number;
  /** The position of its doubles: place, size of the new buffer, offset in that, length. */
  readonly at: number;
}

/** Places the bytes of one batch, item by item. */
export class BufferWriter {
  readonly transfer: ArrayBuffer[] = [];
  /** The items' own buffers that posting detaches. */
  moved: Set<ArrayBufferLike> | undefined = undefined;
  private uses: BufferUse[] = [];

  constructor(
    private readonly tape: Tape,
    private readonly policy: MovePolicy,
    private readonly held: Held,
  ) {}

  /** Notes a buffer or view. Its place depends on the rest of the item, so `settle` fills it in. */
  add(value: object, type: number): void {
    const view = type >= DATA_VIEW ? (value as ArrayBufferView) : undefined;
    const buffer = view ? view.buffer : (value as ArrayBufferLike);
    if (isDetached(buffer) || (this.policy === 'copy' && this.moved?.has(buffer))) {
      throw new Refusal(
        'its buffer is detached, because it has already moved to another thread. ' +
          'A buffer moves once: send a copy (slice() makes one) if it is needed again.',
      );
    }
    const { tape } = this;
    const [start, length] = [view?.byteOffset ?? 0, (view ?? buffer).byteLength];
    this.uses.push({ buffer, type, start, length, at: tape.doubleCount });
    tape.op(Op.BYTES, type);
    for (let i = 0; i < 4; i++) tape.double(0);
  }

  /** Forgets the buffers of an item that is refused. */
  discard(): void {
    this.uses = [];
  }

  /** Places the buffers of an item that is complete. */
  settle(): void {
    const { uses } = this;
    if (uses.length === 0) return;
    this.uses = [];
    if (uses.length === 1) return this.place(uses);
    const groups = new Map<ArrayBufferLike, BufferUse[]>();
    for (const use of uses) {
      const group = groups.get(use.buffer);
      if (group) group.push(use);
      else groups.set(use.buffer, [use]);
    }
    for (const group of groups.values()) this.place(group);
  }

  /** Places one buffer, given all its uses in the item. */
  private place(uses: BufferUse[]): void {
    const { tape } = this;
    const { buffer } = uses[0];
    const shared = isSharedArrayBuffer(buffer);
    const starts = uses.map((use) => use.start);
    let size = buffer.byteLength;
    let place: number;
    if (shared) {
      place = ~(tape.buffers.push(buffer) - 1);
    } else if (uses.some((use) => use.length === size) && this.mayMove(buffer)) {
      (this.moved ??= new Set()).add(buffer);
      place = this.attach(buffer);
    } else {
      const runs = closeGaps(uses, starts);
      size = runs.size;
      const { resizable, maxByteLength } = buffer as {
        resizable?: boolean;
        maxByteLength?: number;
      };
      const growable = resizable && uses.some((use) => use.type < DATA_VIEW);
      const own = growable
        ? (Reflect.construct(ArrayBuffer, [size, { maxByteLength }]) as ArrayBuffer)
        : size >= SMALLEST_TRANSFER && bufferFor(runs.runs, size);
      place = own ? this.attach(own) : tape.allocate(size);
      const target = own ? new Uint8Array(own) : tape.bytes;
      for (const { from, to, length } of runs.runs) {
        target.set(new Uint8Array(buffer, from, length), own ? to : place + to);
      }
    }
    for (let i = 0; i < uses.length; i++) {
      const { at, length } = uses[i];
      tape.doubles[at] = place;
      // A negative size tells the reader that other uses need the same buffer.
      tape.doubles[at + 1] = uses.length > 1 ? -1 - size : size;
      tape.doubles[at + 2] = starts[i];
      tape.doubles[at + 3] = length;
    }
  }

  private mayMove(buffer: ArrayBuffer): boolean {
    if (this.policy === 'keep' || this.moved?.has(buffer)) return false;
    const given = this.policy === 'give' && buffer.byteLength >= SMALLEST_TRANSFER;
    return (given || markedToMove.has(buffer)) && !this.held?.(buffer) && canDetach(buffer);
  }

  private attach(buffer: ArrayBuffer): number {
    this.transfer.push(buffer);
    this.tape.outsideBytes += buffer.byteLength;
    return ~(this.tape.buffers.push(buffer) - 1);
  }
}

interface ByteRun {
  readonly from: number;
  readonly to: number;
  length: number;
}

/** A buffer to copy runs into. It is not zeroed first if one run will cover it. */
function bufferFor(runs: readonly ByteRun[], size: number): ArrayBuffer {
  return runs[0].length === size ? Buffer.allocUnsafeSlow(size).buffer : new ArrayBuffer(size);
}

/**
 * Lays out a new buffer with only the bytes that some view shows, so that neither the rest of a
 * large buffer nor other data in Node's pool travels. Views that overlap still do, and each stays
 * aligned. Sorts `uses`, and writes their new offsets to `starts`.
 */
function closeGaps(uses: BufferUse[], starts: number[]): { runs: ByteRun[]; size: number } {
  if (uses.length > 1) uses.sort((a, b) => a.start - b.start);
  let alignment = 1;
  for (const use of uses) alignment = Math.max(alignment, ELEMENT_SIZES[use.type]);
  const runs: ByteRun[] = [];
  let run: ByteRun | undefined;
  let size = 0;
  for (let i = 0; i < uses.length; i++) {
    const { start, length } = uses[i];
    if (run === undefined || start > run.from + run.length) {
      run = { from: start, to: size + ((start - size) % alignment), length: 0 };
      runs.push(run);
    }
    run.length = Math.max(run.length, start + length - run.from);
    starts[i] = run.to + start - run.from;
    size = run.to + run.length;
  }
  return { runs, size };
}

/** Makes the buffers and views of one packet. */
export class BufferReader {
  private readonly unpacked = new Map<number, ArrayBuffer>();
  /** The block as each type of array. Slicing one makes a small array without a separate buffer. */
  private readonly blockViews: (Uint8Array | undefined)[] = [];

  constructor(
    private readonly block: ArrayBuffer,
    private readonly packedAt: number,
    private readonly buffers: readonly ArrayBufferLike[],
  ) {}

  read(type: number, doubles: Float64Array, at: number): object {
    const [place, size] = [doubles[at], doubles[at + 1]];
    const [offset, length] = [doubles[at + 2], doubles[at + 3]];
    const width = ELEMENT_SIZES[type];
    const from = this.packedAt + place;
    if (place >= 0 && size >= 0 && type >= UINT8) {
      const count = Math.floor(this.block.byteLength / width);
      const blockView = (this.blockViews[type] ??= new VIEWS[type](this.block, 0, count));
      return blockView.slice(from / width, (from + length) / width);
    }
    if (place >= 0 && size >= 0 && type === BUFFER) {
      const copy = Buffer.allocUnsafeSlow(length);
      copy.set(new Uint8Array(this.block, from, length));
      return copy;
    }
    let buffer = place < 0 ? this.buffers[~place] : this.unpacked.get(place);
    if (buffer === undefined) {
      buffer = this.block.slice(from, from + (size < 0 ? -1 - size : size));
      if (size < 0) this.unpacked.set(place, buffer);
    }
    if (type < DATA_VIEW) return buffer;
    if (type === BUFFER) return Buffer.from(buffer, offset, length);
    return new VIEWS[type](buffer, offset, length / width);
  }
}
