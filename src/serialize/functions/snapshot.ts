// Walks from a run's functions to everything that they read, and writes it down as nodes.
import { types } from 'node:util';
import type { RegisteredClass } from '../values/registry.js';
import { describeFunction, describePrototype } from './closure.js';
import { containerOf, extraKeysOf, obstacleIn, tagOf } from './containers.js';
import {
  ACCESSOR,
  CONFIGURABLE,
  ENUMERABLE,
  ORDINARY,
  WRITABLE,
  stepTo,
  trailOf,
} from './graph.js';
import type { Node, Properties, Reference, Shape, Slot } from './graph.js';
import { guards } from './guards.js';
import { isModuleLike, isPlain } from './narrowing.js';
import { authorOf, originOf } from './origins.js';
import { MAKE_IT_THERE, notCapturable, type Obstacle } from './refusals.js';

/** How a value is reached. */
export interface Way {
  readonly parent: number;
  readonly step: string;
  /** For a function: whether a stage names it, so that it is taken to be called. */
  readonly called?: boolean;
  /** For a method: the object that has it. */
  readonly home?: object;
  /** For an array of numbers: whether this way only reads its elements. */
  readonly readOnly?: boolean;
}

/** What a node has besides its shape and its place in the walk. */
export type Description = Shape & Pick<Node, 'properties' | 'prototype' | 'closed' | 'watched'>;

const WELL_KNOWN = /^Symbol\.(\w+)$/;

export class Snapshot {
  readonly nodes: Node[] = [];
  /** The caller's value for each node. */
  readonly originals: unknown[] = [];
  /** Whether a function uses `globalThis`, where it may keep things. */
  usesGlobalObject = false;
  readonly #references = new Map<unknown, Reference>();
  readonly #ways: Way[] = [];
  /** The nodes up to here are described. The walk is breadth first, so paths are shortest. */
  #described = 0;
  #lastKeys: readonly Slot[] = [];
  readonly #weak: number[] = [];
  readonly #writable = new Set<number>();

  constructor(
    readonly stages: readonly string[],
    readonly classes: readonly RegisteredClass[],
  ) {}

  /** The slot for a value, whose node `complete` fills in. */
  visit(value: unknown, way: Way): Slot {
    if (Object(value) !== value && typeof value !== 'symbol') return value as Slot;
    let reference = this.#references.get(value);
    if (reference === undefined) {
      this.#references.set(value, (reference = this.#reserve(value, way)));
    }
    if (!way.readOnly && (Array.isArray(value) || ArrayBuffer.isView(value)))
      this.#writable.add(reference[0]);
    return reference;
  }

  /** Adds a node that stands for no one value of the caller's. */
  add(way: Way, describe: (position: number) => Description): Reference {
    const reference = this.#reserve(undefined, way);
    this.nodes[reference[0]] = { ...describe(reference[0]), parent: way.parent, step: way.step };
    return reference;
  }

  /** Takes in a WeakMap or WeakSet of private fields, with the entries of captured objects. */
  visitWeak(value: object, way: Way): Slot {
    if (this.#references.has(value)) return this.#references.get(value);
    const kind = types.isWeakMap(value) ? 'weakMap' : 'weakSet';
    const reference = this.add(way, () => ({ kind, items: [] }));
    this.originals[reference[0]] = value;
    this.#references.set(value, reference);
    this.#weak.push(reference[0]);
    return reference;
  }

  refuse({ parent, step }: Way, obstacle: Obstacle): never {
    throw notCapturable(trailOf(this, parent, step), obstacle);
  }

  /** Describes every value that has been visited, and those that they lead to. */
  complete(): void {
    while (this.#described < this.nodes.length) {
      const from = this.#described;
      for (; this.#described < this.nodes.length; this.#described++) {
        const position = this.#described;
        const value = this.originals[position];
        if (value === undefined || this.#weak.includes(position)) continue;
        const way = this.#ways[position];
        const node = this.#describe(value as object, position, way) as Node;
        node.parent = way.parent;
        node.step = way.step;
        this.nodes[position] = node;
      }
      for (const position of this.#weak) this.#addWeakEntries(position, position < from ? from : 0);
    }
    for (const position of this.#writable) {
      const node = this.nodes[position];
      if (node.kind === 'numbers') node.watched = true;
      if (node.kind !== 'view') continue;
      const memory = this.nodes[node.buffer[0]];
      memory.watched = memory.kind === 'buffer' && !types.isSharedArrayBuffer(memory.bytes);
    }
  }

  /** Runs `visit` and completes it; if that throws, leaves no trace of either. */
  attempt<Result>(visit: () => Result): Result {
    const size = this.nodes.length;
    const entries = this.#weak.map((position) => (this.nodes[position] as { items: Slot[] }).items);
    const lengths = entries.map((items) => items.length);
    try {
      const result = visit();
      this.complete();
      return result;
    } catch (error) {
      for (const value of this.originals.splice(size)) this.#references.delete(value);
      for (const position of this.#writable) if (position >= size) this.#writable.delete(position);
      entries.forEach((items, i) => (items.length = lengths[i]));
      this.nodes.length = this.#ways.length = this.#described = size;
      this.#weak.length = entries.length;
      this.#lastKeys = [];
      throw error;
    }
  }

  /** Describes the properties `keys` of the value of the node at `position`, running no getter. */
  properties(value: object, keys: readonly (string | symbol)[], position: number): Properties {
    const values: Slot[] = [];
    const flags: number[] = [];
    const isModule = keys.length > 0 && !Array.isArray(value) && isModuleLike(value);
    for (const key of keys) {
      const own = Object.getOwnPropertyDescriptor(value, key) as PropertyDescriptor;
      const isData = 'value' in own || isModule || (key === 'stack' && types.isNativeError(value));
      const item: unknown = 'value' in own ? own.value : isData ? Reflect.get(value, key) : own;
      const isPrimitive = Object(item) !== item && typeof item !== 'symbol';
      if (isPrimitive) values.push(item as Slot);
      else if (isData)
        values.push(this.visit(item, { parent: position, step: stepTo(key), home: value }));
      else {
        const accessors = this.add({ parent: position, step: stepTo(key) }, (parent) => ({
          kind: 'array',
          items: [own.get, own.set].map((fn) => this.visit(fn, { parent, step: '', home: value })),
        }));
        values.push(accessors);
      }
      flags.push(
        (isData ? (own.writable === false ? 0 : WRITABLE) : ACCESSOR) |
          (own.enumerable ? ENUMERABLE : 0) |
          (own.configurable ? CONFIGURABLE : 0),
      );
    }
    // Rows of a table share one list of keys, which is then posted once.
    const last = this.#lastKeys;
    if (keys.length !== last.length || keys.some((key, i) => key !== last[i])) {
      this.#lastKeys = keys.map((key) => this.visit(key, { parent: position, step: '' }));
    }
    const isOrdinary = flags.every((flag) => flag === ORDINARY);
    return isOrdinary ? { keys: this.#lastKeys, values } : { keys: this.#lastKeys, values, flags };
  }

  #reserve(value: unknown, way: Way): Reference {
    this.originals.push(value);
    this.#ways.push(way);
    return [this.nodes.push({ kind: 'object', parent: way.parent, step: way.step }) - 1];
  }

  #addWeakEntries(position: number, from: number): void {
    const weak = this.originals[position] as WeakMap<object, unknown>;
    const node = this.nodes[position] as Node & { items: Slot[] };
    for (let owner = from; owner < this.#described; owner++) {
      const key = this.originals[owner] as object;
      // An instance that `expand` makes gets its fields from its constructor.
      if (!weak.has(key) || this.nodes[owner].kind === 'reduced') continue;
      node.items.push([owner]);
      if (node.kind !== 'weakMap') continue;
      node.items.push(this.visit(weak.get(key), { parent: position, step: '' }));
      node.watched = true;
    }
  }

  #describe(value: object | symbol, position: number, way: Way): Description {
    if (typeof value === 'symbol') {
      const name = WELL_KNOWN.exec(value.description ?? '')?.[1];
      if (name && Reflect.get(Symbol, name) === value)
        return { kind: 'global', path: ['Symbol', name] };
      return {
        kind: 'symbol',
        text: value.description,
        shared: Symbol.keyFor(value) !== undefined,
      };
    }
    if (typeof value === 'function') return describeFunction(this, value, position, way);
    const visit = (item: unknown, step: string): Slot =>
      this.visit(item, { parent: position, step });
    const plain = !types.isProxy(value) && isPlain(value) && !Array.isArray(value);
    const prototype: object | null = types.isProxy(value) ? null : Object.getPrototypeOf(value);
    const registered = plain
      ? undefined
      : this.classes.find(({ Class }) => Class?.prototype === prototype);
    if (registered?.reduce !== undefined) {
      const { reduce, expand } = registered;
      const data = visit(reduce(value as never), '');
      return {
        kind: 'reduced',
        data,
        reduce: visit(reduce, 'reduce'),
        expand: visit(expand, 'expand'),
        watched: true,
      };
    }
    const Class = types.isProxy(value) ? undefined : classOf(value);
    if (Class !== undefined) return originOf(value) ?? this.#prototype(value, Class, position);

    const container = plain || types.isProxy(value) ? undefined : containerOf(value, visit);
    const recipe = container ? undefined : originOf(value);
    if (recipe !== undefined) return { ...recipe };
    const obstacle = container ? undefined : obstacleIn(value);
    if (obstacle !== undefined) this.refuse(way, obstacle);

    const [shape, usual] = container ?? [{ kind: 'object' }, Object.prototype];
    const node: Description = shape;
    if (prototype === null) node.prototype = null;
    else if (!plain && prototype !== usual) {
      const needed = registered ? true : this.#checkInstance(value, prototype, usual, way);
      if (needed) node.prototype = visit(prototype, '');
    }
    const keys = keysOf(value, node.kind);
    if (keys.length > 0) node.properties = this.properties(value, keys, position);
    if (!Object.isExtensible(value)) node.closed = true;
    if (node.kind === 'array' && node.closed && Object.isFrozen(value)) return node;
    if (node.kind === 'buffer') node.watched = way.step !== '' && !types.isSharedArrayBuffer(value);
    else if (!/^(view|numbers|regexp)$/.test(node.kind)) node.watched = true;
    return node;
  }

  #prototype(value: object, Class: object, position: number): Description {
    const recipe = originOf(Class);
    if (recipe?.kind === 'global' || recipe?.kind === 'import') {
      return { ...recipe, path: [...recipe.path, 'prototype'] };
    }
    return describePrototype(this, value, Class, position);
  }

  /** Refuses an instance of an unregistered class. Says whether the copy needs its prototype. */
  #checkInstance(value: object, prototype: object, usual: object, way: Way): boolean {
    let Class: { name: string } | undefined;
    for (let at: object | null = prototype; at && !Class; at = Object.getPrototypeOf(at))
      Class = classOf(at);
    // An object made by Object.create, or a built-in container of another realm.
    if (Class === undefined || Class === Object) return true;
    const author = authorOf(Class);
    if (author === 'unknown' && Class.name === classOf(usual)?.name) return false;
    if (types.isNativeError(value) && originOf(Class) !== undefined) return true;
    const name = Class.name || tagOf(value);
    const remedy =
      author === 'node' || (author === 'unknown' && originOf(Class))
        ? MAKE_IT_THERE
        : `Call registerClass(${name}) before the run, or capture plain data. Or: ${MAKE_IT_THERE}`;
    return this.refuse(way, { what: `is an instance of ${name}`, remedy });
  }
}

/** The class whose `prototype` the object is. */
function classOf(prototype: object): (object & { name: string }) | undefined {
  const Class: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  return typeof Class === 'function' && Class.prototype === prototype ? Class : undefined;
}

function keysOf(value: object, kind: Shape['kind']): (string | symbol)[] {
  if (Array.isArray(value)) return extraKeysOf(value);
  if (!/^(object|error|map|set)$/.test(kind)) return [];
  const keys = Reflect.ownKeys(value);
  if (kind === 'object') return keys;
  return keys.filter((key) => !guards.has(Object.getOwnPropertyDescriptor(value, key)?.value));
}
