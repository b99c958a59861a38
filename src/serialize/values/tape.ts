// The format of a general packet. README.md, one folder up, describes it.
import { shapeOf, type Shape } from './shapes.js';

/** A word is `payload << PAYLOAD_SHIFT | SHARED? | op`. */
export const OP_MASK = 15;
/** Set in the first word of an object that a later `REFERENCE` names. */
export const SHARED = 16;
export const PAYLOAD_SHIFT = 5;

export const Op = {
  /** Payload: a position in `CONSTANTS`. */
  CONSTANT: 0,
  /** Payload: the integer itself. */
  INTEGER: 1,
  /** The next double. */
  DOUBLE: 2,
  /** Payload: how many characters of the text to take. */
  TEXT: 3,
  /** The next of the values that structured clone carries. */
  CLONED: 4,
  /** Next word: the position of an earlier object of the same item. */
  REFERENCE: 5,
  /** A part of a thrown value that cannot be sent. */
  OMITTED: 6,
  /** Next word: the length of an array of 32-bit integers, which follow as words. */
  INTEGERS: 7,
  /** Next word: the length of an array of numbers, which are the next doubles. */
  DOUBLES: 8,
  /** Payload: the type of a buffer or view. The next four doubles say where its bytes are. */
  BYTES: 9,
  /** Payload: the shape of a plain object. Its values follow. */
  RECORD: 10,
  /** Next word: the length of an array with no holes or extra properties. Its values follow. */
  ARRAY: 11,
  /** Payload: a `Base`. Next words: slot, size, shape, enumerable keys. Entries and fields follow. */
  OBJECT: 12,
  /** Payload: the slot of a class with `expand`. Its data follows. */
  REDUCED: 13,
} as const;

/** To this depth, records and arrays are written and read by recursion. */
export const MAX_RECURSION = 48;

export const CONSTANTS: readonly unknown[] = [undefined, null, false, true];

/** What a batch is posted as, unless it is tiny or all numbers. */
export type TapePacket = readonly [
  /** Doubles, then packed bytes, then words. */
  block: ArrayBuffer,
  doubleCount: number,
  byteCount: number,
  text: string,
  cloned: readonly unknown[],
  shapes: readonly (readonly string[])[],
  buffers: readonly ArrayBufferLike[],
];

/** What a decoder reads. */
export interface TapeContents {
  readonly words: Int32Array;
  readonly wordCount: number;
  readonly doubles: Float64Array;
  readonly text: string;
  readonly cloned: readonly unknown[];
  readonly shapes: readonly Shape[];
  /** Where the bytes of buffers and views are, if there may be any. */
  readonly packet: TapePacket | undefined;
}

const NO_DOUBLES = new Float64Array(0);

export function contentsOf(packet: TapePacket): TapeContents {
  const [block, doubleCount, byteCount, text, cloned, keyLists] = packet;
  const words = new Int32Array(block, doubleCount * 8 + byteCount);
  const doubles = doubleCount > 0 ? new Float64Array(block, 0, doubleCount) : NO_DOUBLES;
  const shapes = keyLists.map(shapeOf);
  return { words, wordCount: words.length, doubles, text, cloned, shapes, packet };
}

// V8 copies a slice shorter than this. A longer one points into the batch's text, so that keeping
// one string would keep them all.
const SHORTEST_CLONED_STRING = 13;
const MAX_TEXT = 1 << 24;
/** Scratch space of more bytes than this is not kept for the next batch. */
const MAX_KEPT = 1 << 22;

let packetCount = 0;

/** A packet being written. Its scratch arrays serve batch after batch. */
export class Tape {
  words = new Int32Array(256);
  doubles = new Float64Array(64);
  bytes = new Uint8Array(0);
  wordCount = 0;
  doubleCount = 0;
  byteCount = 0;
  textCount = 0;
  cloned: unknown[] = [];
  buffers: ArrayBufferLike[] = [];
  /** The size of what `cloned`, `buffers` and the shapes hold. */
  outsideBytes = 0;
  private text = Buffer.alloc(256);
  private shapes: Shape[] = [];
  private packet = ++packetCount;

  /** @param staysHere Whether it will be read on this thread, so that strings need no copying. */
  constructor(private readonly staysHere: boolean) {}

  word(word: number): void {
    if (this.wordCount === this.words.length) this.reserveWords(1);
    this.words[this.wordCount++] = word;
  }

  op(op: number, payload: number): void {
    this.word((payload << PAYLOAD_SHIFT) | op);
  }

  double(value: number): void {
    if (this.doubleCount === this.doubles.length) this.reserveDoubles(1);
    this.doubles[this.doubleCount++] = value;
  }

  number(value: number): void {
    if ((value << PAYLOAD_SHIFT) >> PAYLOAD_SHIFT === value && !Object.is(value, -0)) {
      this.op(Op.INTEGER, value);
    } else {
      this.word(Op.DOUBLE);
      this.double(value);
    }
  }

  string(value: string): void {
    const { length } = value;
    const { textCount } = this;
    if (length >= SHORTEST_CLONED_STRING || this.staysHere || textCount >= MAX_TEXT) {
      return this.clone(value, length);
    }
    if (textCount + length > this.text.length) {
      this.text = grown(this.text, Buffer.alloc(this.text.length * 2));
    }
    const { text } = this;
    for (let i = 0; i < length; i++) {
      const code = value.charCodeAt(i);
      if (code > 255) return this.clone(value, length * 2);
      text[textCount + i] = code;
    }
    this.textCount += length;
    this.op(Op.TEXT, length);
  }

  clone(value: unknown, size: number): void {
    this.word(Op.CLONED);
    this.cloned.push(value);
    this.outsideBytes += 8 + size;
  }

  /** Writes `values` in one block if all are numbers. Otherwise writes nothing and says so. */
  numbers(values: readonly unknown[]): boolean {
    const { length } = values;
    this.reserveDoubles(length);
    const { doubles, doubleCount } = this;
    let integers = true;
    for (let i = 0; i < length; i++) {
      const value = values[i];
      if (typeof value !== 'number') return false;
      doubles[doubleCount + i] = value;
      integers &&= Object.is(value | 0, value);
    }
    this.word(integers ? Op.INTEGERS : Op.DOUBLES);
    this.word(length);
    if (integers) {
      this.reserveWords(length);
      const { words, wordCount } = this;
      for (let i = 0; i < length; i++) words[wordCount + i] = doubles[doubleCount + i];
      this.wordCount += length;
    } else {
      this.doubleCount += length;
    }
    return true;
  }

  /** The number by which this packet knows a shape. */
  shape(shape: Shape): number {
    if (shape.packet !== this.packet) {
      for (const key of shape.keys) this.outsideBytes += 2 + key.length;
      shape.packet = this.packet;
      shape.position = this.shapes.push(shape) - 1;
    }
    return shape.position;
  }

  /** Sets aside zeroed bytes and gives their offset, which is aligned and never given twice. */
  allocate(size: number): number {
    const start = this.byteCount;
    const end = start + (Math.ceil(size / 8) || 1) * 8;
    if (end > this.bytes.length) this.bytes = grown(this.bytes, new Uint8Array(end * 2));
    this.byteCount = end;
    this.bytes.fill(0, start, end);
    return start;
  }

  /** What has been written, to be read before `clear`. Where it can, it lends its own arrays. */
  contents(): TapeContents {
    const { words, wordCount, doubles, cloned, shapes } = this;
    const hasBytes = this.byteCount + this.textCount + this.buffers.length > 0;
    if (hasBytes) return contentsOf(this.toPacket());
    return { words, wordCount, doubles, text: '', cloned, shapes, packet: undefined };
  }

  /** A copy of what has been written. */
  toPacket(): TapePacket {
    const { doubleCount, byteCount, wordCount } = this;
    const block = new ArrayBuffer(doubleCount * 8 + byteCount + wordCount * 4);
    if (doubleCount > 0) {
      new Float64Array(block, 0, doubleCount).set(this.doubles.subarray(0, doubleCount));
    }
    if (byteCount > 0)
      new Uint8Array(block, doubleCount * 8).set(this.bytes.subarray(0, byteCount));
    new Int32Array(block, doubleCount * 8 + byteCount).set(this.words.subarray(0, wordCount));
    const text = this.text.toString('latin1', 0, this.textCount);
    const keyLists = this.shapes.map((shape) => shape.keys);
    return [block, doubleCount, byteCount, text, this.cloned, keyLists, this.buffers];
  }

  clear(): void {
    this.wordCount = this.doubleCount = this.byteCount = this.textCount = this.outsideBytes = 0;
    this.cloned = [];
    this.buffers = [];
    // Cheaper than a new list, or a change of `length`, for the few shapes of one item.
    while (this.shapes.length > 0) this.shapes.pop();
    this.packet = ++packetCount;
    if (this.words.length * 4 > MAX_KEPT) this.words = new Int32Array(256);
    if (this.doubles.length * 8 > MAX_KEPT) this.doubles = new Float64Array(64);
    if (this.bytes.length > MAX_KEPT) this.bytes = new Uint8Array(0);
    if (this.text.length > MAX_KEPT) this.text = Buffer.alloc(256);
  }

  private reserveWords(count: number): void {
    const needed = this.wordCount + count;
    if (needed <= this.words.length) return;
    this.words = grown(this.words, new Int32Array(needed + this.words.length));
  }

  private reserveDoubles(count: number): void {
    const needed = this.doubleCount + count;
    if (needed <= this.doubles.length) return;
    this.doubles = grown(this.doubles, new Float64Array(needed + this.doubles.length));
  }
}

function grown<T extends Int32Array | Float64Array | Uint8Array>(old: T, larger: T): T {
  larger.set(old);
  return larger;
}
