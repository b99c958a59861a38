// Walks an item and writes it to a tape. The walk keeps its own stack, so depth cannot overflow V8's.
import { inspect } from 'node:util';
import { isProxy } from 'node:util/types';
import type { OssatureError } from '../errors.js';
import type { BufferWriter } from './buffers.js';
import { cloneOf, entriesOf, fieldsOf } from './instances.js';
import { asError, Base, NO_SLOT, type Kinds, type ObjectKind } from './kinds.js';
import { describe, Refusal, refuse, stepTo } from './refusal.js';
import { Op, SHARED, type Tape } from './tape.js';

/** A container whose values are being written. */
class OpenContainer {
  holder: unknown = undefined;
  /** Undefined if `holder` is a list. */
  keys: readonly string[] | undefined = undefined;
  next = 0;
  length = 0;
  role: 'properties' | 'map' | 'set' | 'reduced' = 'properties';
}

/** Up to this many objects in an item, searching a list is faster than hashing them. */
const LISTED_OBJECTS = 24;
const LONG_ARRAY = 256;
/** Ends the walk when getters or a `reduce` make new objects for ever. */
const MAX_DEPTH = 2_000_000;
const OUTLINE = { maxArrayLength: 0, depth: 0, showHidden: false, customInspect: false };
const PLAIN_ARRAY: ObjectKind = { as: 'object', base: Base.ARRAY, slot: NO_SLOT, inherited: [] };

/** Writes the items of one batch. */
export class Encoder {
  private readonly containers: OpenContainer[] = [];
  private depth = 0;
  // The objects of the current item, each with the position of its first word.
  private readonly listed: object[] = [];
  private readonly listedAt: number[] = [];
  private listedCount = 0;
  private hashed: Map<object, number> | undefined = undefined;
  /** The instances whose reduced data is being written. */
  private reducing: Set<unknown> | undefined = undefined;

  constructor(
    private readonly tape: Tape,
    private readonly buffers: BufferWriter,
    private readonly kinds: Kinds,
    /** Whether to leave out what cannot be sent, where otherwise the whole item is refused. */
    private readonly lenient: boolean,
  ) {}

  /** Writes one item; or writes `undefined`, and gives the reason why the item cannot be sent. */
  item(item: unknown): OssatureError | undefined {
    const { tape } = this;
    const { wordCount, doubleCount, textCount } = tape;
    const clonedCount = tape.cloned.length;
    this.listedCount = 0;
    this.hashed = this.reducing = undefined;
    try {
      this.value(item);
      while (this.depth > 0) {
        if (this.lenient) this.advanceLeniently();
        else this.advance();
      }
      this.buffers.settle();
      return undefined;
    } catch (thrown) {
      const steps = this.containers.slice(0, this.depth).map(stepOf).filter(Boolean);
      this.depth = 0;
      this.buffers.discard();
      Object.assign(tape, { wordCount, doubleCount, textCount });
      tape.cloned.length = clonedCount;
      tape.op(Op.CONSTANT, 0);
      return refuse(steps, thrown);
    }
  }

  /** Writes the values of the innermost container, until it ends or another one opens. */
  private advance(): void {
    const { depth } = this;
    const container = this.containers[depth - 1];
    const { keys, length } = container;
    while (container.next < length) {
      const index = container.next++;
      this.value(
        keys === undefined
          ? (container.holder as unknown[])[index]
          : (container.holder as Record<string, unknown>)[keys[index]],
      );
      if (this.depth !== depth) return;
    }
    if (container.role === 'reduced') this.reducing?.delete((container.holder as unknown[])[1]);
    this.depth--;
  }

  // A value is refused before any of it is written, so one word can stand in for it.
  private advanceLeniently(): void {
    try {
      this.advance();
    } catch {
      this.tape.word(Op.OMITTED);
    }
  }

  private value(value: unknown): void {
    const { tape } = this;
    if (typeof value === 'number') tape.number(value);
    else if (typeof value === 'string') tape.string(value);
    else if (value === undefined) tape.op(Op.CONSTANT, 0);
    else if (value === null) tape.op(Op.CONSTANT, 1);
    else if (typeof value === 'object') this.object(value);
    else if (typeof value === 'boolean') tape.op(Op.CONSTANT, value ? 3 : 2);
    else if (typeof value === 'bigint') tape.clone(value, bigIntBytes(value));
    else if (typeof value === 'symbol') {
      throw new Refusal(`it is a symbol, ${value.toString()}. Send a string in its place.`);
    } else {
      throw new Refusal('it is a function. Send data, and let the stage capture the function.');
    }
  }

  private object(value: object): void {
    const { tape, listed, listedCount } = this;
    for (let i = 0; i < listedCount; i++) {
      if (listed[i] === value) return this.reference(value, this.listedAt[i]);
    }
    const earlier = this.hashed?.get(value);
    if (earlier !== undefined) return this.reference(value, earlier);
    if (isProxy(value)) throw new Refusal('it is a Proxy. Send a plain copy of its data.');
    if (this.depth >= MAX_DEPTH) {
      throw new Refusal('it is nested over 2,000,000 levels deep. Send the parts in an array.');
    }

    const position = tape.wordCount;
    const prototype: object | null = Object.getPrototypeOf(value);
    if (prototype === Object.prototype) this.record(value);
    else if (prototype === Array.prototype && Array.isArray(value)) this.array(value);
    else this.instance(value, prototype);

    if (listedCount < LISTED_OBJECTS) {
      listed[listedCount] = value;
      this.listedAt[this.listedCount++] = position;
    } else {
      (this.hashed ??= new Map()).set(value, position);
    }
  }

  private reference(value: object, position: number): void {
    if (this.reducing?.has(value)) {
      throw new Refusal(
        'it leads back to an instance whose reduce() gave it, so expand() could never be called. ' +
          'Leave the cycle out in reduce(), and restore it in expand().',
      );
    }
    this.tape.words[position] |= SHARED;
    this.tape.word(Op.REFERENCE);
    this.tape.word(position);
  }

  private record(value: object): void {
    const keys = Object.keys(value);
    this.tape.op(Op.RECORD, this.tape.shape(keys));
    this.open(value, keys, keys.length, 'properties');
  }

  private array(value: unknown[]): void {
    const elements = denseElements(value);
    if (elements === undefined) return this.composite(value, PLAIN_ARRAY);
    if (typeof elements[0] === 'number' && this.tape.numbers(elements)) return;
    this.tape.word(Op.ARRAY);
    this.tape.word(elements.length);
    this.open(elements, undefined, elements.length, 'properties');
  }

  private instance(value: object, prototype: object | null): void {
    const kind = this.kinds.of(prototype);
    try {
      if (kind.as === 'object') return this.composite(value, kind);
      if (kind.as === 'bytes') return this.buffers.add(value, kind.type);
      if (kind.as === 'refused') throw kind.refusal;
      if (kind.as === 'cloned') return this.tape.clone(cloneOf(value, kind.name), 256);
      const { reduce } = kind;
      let data: unknown;
      try {
        data = reduce(value as never);
      } catch (cause) {
        if (kind.slot < 0) throw cause;
        const reason = `the reduce() registered for ${kind.name} threw ${describe(cause)}.`;
        throw new Refusal(`${reason} Make it accept every instance.`, { cause });
      }
      this.tape.op(Op.REDUCED, kind.slot);
      if (typeof data === 'object') (this.reducing ??= new Set()).add(value);
      this.open([data, value], undefined, 1, 'reduced');
    } catch (thrown) {
      const fallback = this.lenient && prototype !== null && asError(prototype);
      if (!fallback) throw thrown;
      this.composite(value, fallback);
    }
  }

  /** An object with entries, hidden fields, holes or a prototype to restore. */
  private composite(value: object, kind: ObjectKind): void {
    const { tape } = this;
    const { base } = kind;
    const entries = entriesOf(value, base);
    const { keys, enumerable } = fieldsOf(value, kind);
    if (base === Base.DOM) {
      const { message, name } = value as DOMException;
      tape.cloned.push(String(message), String(name));
    }
    tape.op(Op.OBJECT, base);
    tape.word(kind.slot);
    tape.word(base === Base.ARRAY ? (value as unknown[]).length : (entries?.length ?? 0));
    tape.word(tape.shape(keys));
    tape.word(enumerable);
    this.open(value, keys, keys.length, 'properties');
    if (entries) this.open(entries, undefined, entries.length, base === Base.MAP ? 'map' : 'set');
  }

  private open(
    holder: object,
    keys: OpenContainer['keys'],
    length: number,
    role: OpenContainer['role'],
  ): void {
    const container = (this.containers[this.depth++] ??= new OpenContainer());
    container.holder = holder;
    container.keys = keys;
    container.next = 0;
    container.length = length;
    container.role = role;
  }
}

/** The elements of an array, unless it has holes or extra properties. */
function denseElements(array: unknown[]): unknown[] | undefined {
  const { length } = array;
  if (Array.prototype.includes.call(array, undefined)) {
    const keys = Object.keys(array);
    return keys.length === length && keys[length - 1] === String(length - 1) ? array : undefined;
  }
  // Of all public interfaces, only `inspect` lists extra properties without visiting each element.
  if (length >= LONG_ARRAY) {
    const outline = inspect(array, OUTLINE);
    if (outline === `[ ... ${length} more items ]`) return array;
  }
  const elements = Object.values(array);
  return elements.length === length ? elements : undefined;
}

function bigIntBytes(value: bigint): number {
  return BigInt.asIntN(128, value) === value ? 16 : value.toString(16).length / 2;
}

/** The step of a path from a container to the value being written. */
function stepOf({ holder, keys, next, role }: OpenContainer): string {
  const index = next - 1;
  if (index < 0) return '';
  if (role === 'reduced') return '<reduced>';
  if (role === 'set') return `<member ${index}>`;
  if (role === 'properties') return stepTo(keys ? keys[index] : index);
  if (index % 2 === 0) return `<key ${index / 2}>`;
  const key = (holder as unknown[])[index - 1];
  return Object(key) === key ? `<value ${(index - 1) / 2}>` : `.get(${describe(key)})`;
}
