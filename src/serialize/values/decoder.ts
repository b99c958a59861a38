// Reads a tape: by recursion near the top of an item, and from a stack of its own below that.
import { OssatureError } from '../errors.js';
import { BufferReader } from './buffers.js';
import { fillFields, OMITTED } from './fill-fields.js';
import { createShell, fillEntries } from './instances.js';
import { Base, NO_SLOT, type Kinds } from './kinds.js';
import { describe } from './refusal.js';
import type { RegisteredClass } from './registry.js';
import type { Shape } from './shapes.js';
import {
  CONSTANTS,
  MAX_RECURSION,
  Op,
  OP_MASK,
  PAYLOAD_SHIFT,
  SHARED,
  type TapeContents,
} from './tape.js';

/** Reads the items of one packet. */
export class Decoder {
  private readonly words: Int32Array;
  private readonly doubles: Float64Array;
  private readonly text: string;
  private readonly cloned: readonly unknown[];
  private readonly shapes: readonly Shape[];
  private at = 0;
  private doubleAt = 0;
  private textAt = 0;
  private clonedAt = 0;
  private depth = 0;
  private item = 0;
  private buffers: BufferReader | undefined = undefined;
  /** Shared objects, by position. */
  private objects: Map<number, unknown> | undefined = undefined;

  constructor(
    private readonly tape: TapeContents,
    private readonly kinds: Kinds,
    private readonly refused: Map<number, OssatureError> | undefined,
  ) {
    this.words = tape.words;
    this.doubles = tape.doubles;
    this.text = tape.text;
    this.cloned = tape.cloned;
    this.shapes = tape.shapes;
  }

  items(): unknown[] {
    // Begins with an object, so that V8 never changes how it stores the elements.
    const items: unknown[] = [this];
    for (; this.at < this.tape.wordCount; this.item++) items[this.item] = this.value();
    items.length = this.item;
    return items;
  }

  /** Reads a value with all that it holds. */
  value(): unknown {
    const word = this.words[this.at++];
    const payload = word >> PAYLOAD_SHIFT;
    const op = word & (OP_MASK | SHARED);
    if (op === Op.INTEGER) return payload;
    if (op === Op.TEXT) return this.text.slice(this.textAt, (this.textAt += payload));
    if (op === Op.CLONED) return this.cloned[this.clonedAt++];
    if (op === Op.DOUBLE) return this.doubles[this.doubleAt++];
    if (op === Op.CONSTANT) return CONSTANTS[payload];
    if (this.depth < MAX_RECURSION) {
      if (op === Op.RECORD) return this.record(this.shapes[payload]);
      if (op === Op.ARRAY) return this.array();
    }
    if ((word & OP_MASK) >= Op.RECORD) return this.container();
    const position = this.at - 1;
    const value = this.leaf(word & OP_MASK, payload);
    if (word & SHARED) (this.objects ??= new Map()).set(position, value);
    return value;
  }

  private record(shape: Shape): object {
    this.depth++;
    const record = shape.read(this);
    this.depth--;
    return record;
  }

  private array(): unknown[] {
    const length = this.words[this.at++];
    const values = new Array<unknown>(length);
    this.depth++;
    for (let i = 0; i < length; i++) values[i] = this.value();
    this.depth--;
    return values;
  }

  /** Reads the rest of a value that has no others inside it. */
  private leaf(op: number, payload: number): unknown {
    const { words, doubles, doubleAt } = this;
    if (op === Op.CLONED) return this.cloned[this.clonedAt++];
    if (op === Op.OMITTED) return undefined;
    if (op === Op.REFERENCE) return this.objects?.get(words[this.at++]);
    if (op === Op.BYTES) {
      const [block, doubleCount, , , , , buffers] = this.tape.packet!;
      this.buffers ??= new BufferReader(block, doubleCount * 8, buffers);
      this.doubleAt += 4;
      return this.buffers.read(payload, doubles, doubleAt);
    }
    const length = words[this.at++];
    if (op === Op.INTEGERS) return integersFrom(words, (this.at += length) - length, length);
    this.doubleAt += length;
    return numbersFrom(doubles, doubleAt, length);
  }

  /** Reads any container, whose first word is taken. Values gather on a stack until theirs is complete. */
  private container(): unknown {
    const { words } = this;
    const values: unknown[] = [this];
    let top = 0;
    // The innermost open container: its position, and where its values start and end on the stack.
    let open = -1;
    let start = 0;
    let end = -1;
    // The same three for each level around it.
    const outer: number[] = [];
    this.at--;
    do {
      const position = this.at;
      const op = words[position] & OP_MASK;
      if (op === Op.OMITTED && (words[open] & OP_MASK) === Op.OBJECT) {
        this.at++;
        values[top++] = OMITTED;
      } else if (op < Op.RECORD) {
        values[top++] = this.value();
      } else {
        // A container takes a place on the stack below its values, with its shell if it has one.
        outer.push(open, start, end);
        open = position;
        start = top + 1;
        end = start + this.open(values, top++);
      }
      while (top === end) {
        this.close(open, values, start, end);
        top = start;
        end = outer.pop()!;
        start = outer.pop()!;
        open = outer.pop()!;
      }
    } while (open >= 0);
    return values[0];
  }

  /** Reads the head of a container, puts its shell at `top`, and gives the number of its values. */
  private open(values: unknown[], top: number): number {
    const { words, cloned } = this;
    const position = this.at;
    const word = words[this.at++];
    const op = word & OP_MASK;
    const payload = word >> PAYLOAD_SHIFT;
    let shell: object | undefined;
    let count = 1;
    if (op === Op.RECORD) {
      count = this.shapes[payload].keys.length;
      if (word & SHARED) shell = {};
    } else if (op === Op.ARRAY) {
      count = words[this.at++];
      if (word & SHARED) shell = [];
    } else if (op === Op.OBJECT) {
      const [slot, size] = [words[position + 1], words[position + 2] >>> 0];
      let prototype: object | undefined;
      try {
        if (slot !== NO_SLOT) prototype = classAt(this.kinds, slot).Class?.prototype;
      } catch (error) {
        this.refuse(error);
      }
      shell =
        payload === Base.DOM
          ? new DOMException(cloned[this.clonedAt++] as string, cloned[this.clonedAt++] as string)
          : createShell(payload, size, prototype);
      count = (payload === Base.ARRAY ? 0 : size) + this.shapes[words[position + 3]].keys.length;
      this.at += 4;
    }
    if (word & SHARED) (this.objects ??= new Map()).set(position, shell);
    values[top] = shell;
    return count;
  }

  /** Completes the container at `position`, whose place on the stack is just below its values. */
  private close(position: number, values: unknown[], start: number, end: number): void {
    const word = this.words[position];
    const kind = word & (OP_MASK | SHARED);
    const payload = word >> PAYLOAD_SHIFT;
    if (kind === Op.RECORD) {
      values[start - 1] = this.shapes[payload].read(new ListSource(values, start));
    } else if (kind === Op.ARRAY) {
      values[start - 1] = values.slice(start, end);
    } else if ((word & OP_MASK) === Op.REDUCED) {
      try {
        values[start - 1] = expand(classAt(this.kinds, payload), values[start]);
      } catch (error) {
        this.refuse(error);
      }
      if (word & SHARED) this.objects?.set(position, values[start - 1]);
    } else {
      fill(this.words, position, this.shapes, values, start, end);
    }
  }

  private refuse(error: unknown): void {
    const { refused, item } = this;
    if (!refused) throw error;
    if (!refused.has(item)) refused.set(item, error as OssatureError);
  }
}

/** Gives values that have been read already. */
class ListSource {
  constructor(
    private readonly values: readonly unknown[],
    private next: number,
  ) {}

  value(): unknown {
    return this.values[this.next++];
  }
}

/** Completes the shell of the container at `position`, which lies just below its values. */
function fill(
  words: Int32Array,
  position: number,
  shapes: readonly Shape[],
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
    fillFields(shell, shapes[payload].keys, Infinity, values, start);
  } else {
    const { keys } = shapes[words[position + 3]];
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
