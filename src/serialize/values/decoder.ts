// Reads a tape. Values gather on a stack until their container is complete, with no recursion.
import { BoundedMap } from '../bounded-map.js';
import { OssatureError } from '../errors.js';
import { BufferReader } from './buffers.js';
import { createShell, fillEntries, fillFields, MAX_FAST_FIELDS, OMITTED } from './instances.js';
import { Base, NO_SLOT, type Kinds } from './kinds.js';
import { describe } from './refusal.js';
import type { RegisteredClass } from './registry.js';
import { CONSTANTS, Op, OP_MASK, PAYLOAD_SHIFT, SHARED, type TapePacket } from './tape.js';

const NO_DOUBLES = new Float64Array(0);

/** The items of a packet. */
export function decodeTape(
  packet: TapePacket,
  kinds: Kinds,
  refused?: Map<number, OssatureError>,
): unknown[] {
  const [block, doubleCount, byteCount, text, cloned, shapes, buffers] = packet;
  const doubles = doubleCount > 0 ? new Float64Array(block, 0, doubleCount) : NO_DOUBLES;
  const words = new Int32Array(block, doubleCount * 8 + byteCount);
  const builders: (Builder | undefined)[] = new Array(shapes.length);
  let reader: BufferReader | undefined;
  /** Shared objects, and those that exist before their contents, by position. */
  let objects: Map<number, unknown> | undefined;
  let [at, doubleAt, textAt, clonedAt] = [0, 0, 0, 0];

  // Begins with an object, so that V8 never changes how it stores the elements.
  const values: unknown[] = [packet];
  let top = 0;
  // The innermost open container: its position, and where its values start and end on the stack.
  let [open, start, end] = [-1, 0, -1];
  // The same three for each level around it. An item lies just below the start of level 1.
  const outer: number[] = [];

  while (at < words.length) {
    const position = at;
    const word = words[at++];
    const op = word & OP_MASK;
    const payload = word >> PAYLOAD_SHIFT;
    let value: unknown;
    /** How many values the word opens a container for. */
    let count = -1;
    if (op === Op.INTEGER) value = payload;
    else if (op === Op.TEXT) value = text.slice(textAt, (textAt += payload));
    else if (op === Op.DOUBLE) value = doubles[doubleAt++];
    else if (op === Op.RECORD) {
      count = shapes[payload].length;
      if (word & SHARED) value = {};
    } else if (op === Op.ARRAY) {
      count = words[at++];
      if (word & SHARED) value = [];
    } else if (op === Op.CONSTANT) value = CONSTANTS[payload];
    else if (op === Op.CLONED) value = cloned[clonedAt++];
    else if (op === Op.INTEGERS) {
      const length = words[at++];
      value = integersFrom(words, at, length);
      at += length;
    } else if (op === Op.DOUBLES) {
      const length = words[at++];
      value = numbersFrom(doubles, doubleAt, length);
      doubleAt += length;
    } else if (op === Op.BYTES) {
      reader ??= new BufferReader(block, doubleCount * 8, buffers);
      value = reader.read(payload, doubles, doubleAt);
      doubleAt += 4;
    } else if (op === Op.REFERENCE) value = objects?.get(words[at++]);
    else if (op === Op.REDUCED) count = 1;
    else if (op === Op.OMITTED) value = (words[open] & OP_MASK) === Op.OBJECT ? OMITTED : undefined;
    else {
      const [slot, size] = [words[at], words[at + 1] >>> 0];
      let prototype: object | undefined;
      try {
        if (slot !== NO_SLOT) prototype = classAt(kinds, slot).Class?.prototype;
      } catch (error) {
        refuseItem(refused, open < 0 ? top : (outer[4] ?? start) - 1, error);
      }
      value =
        payload === Base.DOM
          ? new DOMException(cloned[clonedAt++] as string, cloned[clonedAt++] as string)
          : createShell(payload, size, prototype);
      count = (payload === Base.ARRAY ? 0 : size) + shapes[words[at + 2]].length;
      at += 4;
    }
    if (word & SHARED) (objects ??= new Map()).set(position, value);

    // A container takes a place on the stack below its values, with its shell if it has one.
    values[top++] = value;
    if (count >= 0) {
      outer.push(open, start, end);
      open = position;
      start = top;
      end = top + count;
    }
    while (top === end) {
      const head = words[open];
      const kind = head & (OP_MASK | SHARED);
      const shape = head >> PAYLOAD_SHIFT;
      if (kind === Op.RECORD) {
        values[start - 1] = (builders[shape] ??= builderFor(shapes[shape])).build(values, start);
      } else if (kind === Op.ARRAY) {
        values[start - 1] = values.slice(start, end);
      } else if ((head & OP_MASK) === Op.REDUCED) {
        try {
          values[start - 1] = expand(classAt(kinds, shape), values[start]);
        } catch (error) {
          refuseItem(refused, (outer[4] ?? start) - 1, error);
        }
        if (head & SHARED) objects?.set(open, values[start - 1]);
      } else {
        fill(words, open, shapes, values, start, end);
      }
      top = start;
      end = outer.pop()!;
      start = outer.pop()!;
      open = outer.pop()!;
    }
  }
  values.length = top;
  return values;
}

function refuseItem(
  refused: Map<number, OssatureError> | undefined,
  position: number,
  error: unknown,
): void {
  if (!refused) throw error;
  if (!refused.has(position)) refused.set(position, error as OssatureError);
}

/** Completes the shell of the container at `position`, which lies just below its values. */
function fill(
  words: Int32Array,
  position: number,
  shapes: TapePacket[5],
  values: unknown[],
  start: number,
  end: number,
): void {
  const shell = values[start - 1] as object;
  const op = words[position] & OP_MASK;
  const payload = words[position] >> PAYLOAD_SHIFT;
  if (op === Op.ARRAY) {
    for (let i = start; i < end; i++) (shell as unknown[]).push(values[i]);
  } else if (op === Op.RECORD) {
    fillFields(shell, shapes[payload], Infinity, values, start);
  } else {
    const keys = shapes[words[position + 3]];
    fillEntries(shell, payload, values, start, end - keys.length);
    fillFields(shell, keys, words[position + 4], values, end - keys.length);
  }
}

// Two copies of one loop: V8 learns at each whether to store small integers or doubles.
function integersFrom(words: Int32Array, start: number, length: number): number[] {
  const array = new Array<number>(length);
  for (let i = 0; i < length; i++) array[i] = words[start + i];
  return array;
}

/** A range of doubles as an array. */
export function numbersFrom(doubles: ArrayLike<number>, start: number, length: number): number[] {
  const array = new Array<number>(length);
  for (let i = 0; i < length; i++) array[i] = doubles[start + i];
  return array;
}

function classAt(kinds: Kinds, slot: number): RegisteredClass {
  const entry = kinds.at(slot);
  if (entry && !entry.unavailable) return entry;
  throw new OssatureError(
    'NOT_SERIALIZABLE',
    'An instance arrived on a thread that does not have its class. ' +
      (entry?.unavailable?.message ?? 'Call registerClass before the run starts.'),
  );
}

function expand({ Class, expand }: RegisteredClass, data: unknown): unknown {
  try {
    return expand!(data as never);
  } catch (cause) {
    throw new OssatureError(
      'NOT_SERIALIZABLE',
      `An instance of ${Class?.name} cannot be received: its expand() threw ${describe(cause)}. ` +
        'Make expand() accept all that reduce() gives.',
      { cause },
    );
  }
}

/** Makes the records of one shape from the values at `start`. */
interface Builder {
  build: (values: readonly unknown[], start: number) => object;
}

/** A shape is compiled once it has been built this often: that takes as long as compiling. */
const COMPILE_AFTER = 64;
const MAX_SIGNATURE = 4096;
const knownBuilders = new BoundedMap<Builder>(512);

function builderFor(keys: readonly string[]): Builder {
  const signature = keys.length <= MAX_FAST_FIELDS ? JSON.stringify(keys) : '';
  const known = knownBuilders.get(signature);
  if (known) return known;
  const compilable = signature !== '' && signature.length <= MAX_SIGNATURE;
  let uses = 0;
  const builder: Builder = {
    build(values, start) {
      if (++uses === COMPILE_AFTER && compilable) builder.build = compile(keys) ?? builder.build;
      const record = {};
      fillFields(record, keys, Infinity, values, start);
      return record;
    },
  };
  if (compilable) knownBuilders.set(signature, builder);
  return builder;
}

/** An object literal with these keys; undefined where the host forbids generated code. */
function compile(keys: readonly string[]): Builder['build'] | undefined {
  // Keys enter the code only as string literals. A literal `__proto__` would set the prototype.
  const fields = keys.map(
    (key, i) => `${key === '__proto__' ? '["__proto__"]' : JSON.stringify(key)}: v[s + ${i}]`,
  );
  try {
    return new Function('v', 's', `return { ${fields.join(', ')} };`) as Builder['build'];
  } catch {
    return undefined;
  }
}
