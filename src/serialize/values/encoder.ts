// Walks an item and writes it to a tape. The walk recurses only near the top, and below that goes on
// from a stack of its own, so depth cannot overflow V8's.
import { inspect } from 'node:util';
import { isProxy } from 'node:util/types';
import type { OssatureError } from '../errors.js';
import type { BufferWriter } from './buffers.js';
import { cloneOf, entriesOf, fieldsOf } from './instances.js';
import { asError, Base, NO_SLOT, type Kinds, type ObjectKind } from './kinds.js';
import { describe, Refusal, refuse, stepTo } from './refusal.js';
import { shapeOf, Site, type Shape } from './shapes.js';
import { MAX_RECURSION, Op, SHARED, type Tape } from './tape.js';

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

const ITEM_SITE = new Site();

/** Writes the items of one batch. */
export class Encoder {
  private readonly containers: OpenContainer[] = [];
  private depth = 0;
  // The objects of the current item, each with the position of its first word.
  private readonly listed: (object | undefined)[] = [];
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
      this.value(item, ITEM_SITE);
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

  /** Lets go of the last item. */
  release(): void {
    const { listed, containers } = this;
    for (let i = 0; i < this.listedCount; i++) listed[i] = undefined;
    this.hashed = this.reducing = undefined;
    if (containers.length > MAX_RECURSION) containers.length = 0;
    for (let i = 0; i < containers.length && containers[i].holder !== undefined; i++) {
      containers[i].holder = containers[i].keys = undefined;
    }
  }

  /** Writes a value with all that it holds. */
  value(value: unknown, site: Site): void {
    if (typeof value === 'string') this.tape.string(value);
    else if (typeof value === 'number') this.tape.number(value);
    else if (typeof value === 'object' && value !== null) this.wholeObject(value, site);
    else this.begin(value);
  }

  private wholeObject(value: object, site: Site): void {
    const { depth } = this;
    this.object(value, site);
    while (this.depth > depth) {
      if (this.lenient) this.advanceLeniently();
      else this.advance();
    }
  }

  /** Writes the values of the innermost container, until it ends or another one opens. */
  private advance(): void {
    const { depth } = this;
    const container = this.containers[depth - 1];
    const { keys, length } = container;
    while (container.next < length) {
      const index = container.next++;
      this.begin(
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

  /** Writes a value, but may leave its contents to `advance`. */
  private begin(value: unknown): void {
    const { tape } = this;
    if (typeof value === 'number') tape.number(value);
    else if (typeof value === 'string') tape.string(value);
    else if (value === undefined) tape.op(Op.CONSTANT, 0);
    else if (value === null) tape.op(Op.CONSTANT, 1);
    else if (typeof value === 'object') this.object(value, undefined);
    else if (typeof value === 'boolean') tape.op(Op.CONSTANT, value ? 3 : 2);
    else if (typeof value === 'bigint') tape.clone(value, bigIntBytes(value));
    else if (typeof value === 'symbol') {
      throw new Refusal(`it is a symbol, ${value.toString()}. Send a string in its place.`);
    } else {
      throw new Refusal('it is a function. Send data, and let the stage capture the function.');
    }
  }

  private object(value: object, site: Site | undefined): void {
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

    if (Array.isArray(value)) {
      // Reading the length tells V8 the hidden class, from which it knows the prototype without a call.
      const { length } = value;
      if (Object.getPrototypeOf(value) === Array.prototype) return this.array(value, length, site);
    } else if (site?.expected !== undefined && this.compiledRecord(value, site.expected)) return;

    const position = tape.wordCount;
    const prototype: object | null = Object.getPrototypeOf(value);
    if (prototype === Object.prototype) return this.record(value, site);
    this.instance(value, prototype);
    this.remember(value, position);
  }

  /** Called once the object cannot be refused any more, and before its contents are written. */
  private remember(value: object, position: number): void {
    const { listedCount } = this;
    if (listedCount < LISTED_OBJECTS) {
      this.listed[listedCount] = value;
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

  private record(value: object, site: Site | undefined): void {
    const keys = Object.keys(value);
    const shape = shapeOf(keys);
    site?.missed(shape);
    if (this.compiledRecord(value, shape)) return;
    shape.countWrite(keys);
    this.openRecord(value, shape);
  }

  /** Writes a whole record, if it has this shape and there is code for that. */
  private compiledRecord(value: object, shape: Shape): boolean {
    const { writer } = shape;
    if (writer === undefined || !this.mayRecurse()) return false;
    if (!writer<Shape, Site>(value, this, shape, shape.sites)) return false;
    this.depth--;
    return true;
  }

  openRecord(value: object, shape: Shape): OpenContainer {
    const { tape } = this;
    this.remember(value, tape.wordCount);
    tape.op(Op.RECORD, tape.shape(shape));
    return this.open(value, shape.keys, shape.keys.length, 'properties');
  }

  private array(value: unknown[], length: number, site: Site | undefined): void {
    const { tape } = this;
    const position = tape.wordCount;
    const elements = denseElements(value, length);
    if (elements === undefined) this.composite(value, PLAIN_ARRAY);
    this.remember(value, position);
    if (elements === undefined) return;
    if (typeof elements[0] === 'number' && tape.numbers(elements)) return;
    tape.word(Op.ARRAY);
    tape.word(length);
    const container = this.open(elements, undefined, length, 'properties');
    if (site === undefined || !this.mayRecurse()) return;
    while (container.next < length) this.value(elements[container.next++], site);
    this.depth--;
  }

  private mayRecurse(): boolean {
    return this.depth <= MAX_RECURSION && !this.lenient;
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
    tape.word(tape.shape(shapeOf(keys)));
    tape.word(enumerable);
    this.open(value, keys, keys.length, 'properties');
    if (entries) this.open(entries, undefined, entries.length, base === Base.MAP ? 'map' : 'set');
  }

  private open(
    holder: object,
    keys: OpenContainer['keys'],
    length: number,
    role: OpenContainer['role'],
  ): OpenContainer {
    const container = (this.containers[this.depth++] ??= new OpenContainer());
    container.holder = holder;
    container.keys = keys;
    container.next = 0;
    container.length = length;
    container.role = role;
    return container;
  }
}

/** The elements of an array, unless it has holes or extra properties. */
function denseElements(array: unknown[], length: number): unknown[] | undefined {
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
