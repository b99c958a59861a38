// Walks from a run's functions to everything that they read, and writes it down as nodes.
import { types } from 'node:util';
import type { RegisteredClass } from '../values/registry.js';
import { describeFunction } from './closure.js';
import { trailOf, type Node, type Reference, type Shape, type Slot } from './graph.js';
import { describeObject } from './objects.js';
import { notCapturable, type Obstacle } from './refusals.js';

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
  readonly #weak: number[] = [];
  readonly #writable = new Set<number>();

  constructor(
    readonly stages: readonly string[],
    readonly classes: readonly RegisteredClass[],
    /** Where portable instances are listed, if they are not to be copied. */
    readonly residents?: object[],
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
      const weakBefore = this.#weak.length;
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
      this.#weak.forEach((position, i) =>
        this.#addWeakEntries(position, i < weakBefore ? from : 0),
      );
    }
    for (const position of this.#writable) {
      const node = this.nodes[position];
      if (node.kind === 'numbers') node.watched = true;
      if (node.kind !== 'view') continue;
      const memory = this.nodes[node.buffer[0]];
      memory.watched = memory.kind === 'buffer' && !types.isSharedArrayBuffer(memory.bytes);
    }
    this.#writable.clear();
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
      this.#writable.clear();
      entries.forEach((items, i) => (items.length = lengths[i]));
      this.nodes.length = this.#ways.length = this.#described = size;
      this.#weak.length = entries.length;
      throw error;
    }
  }

  #reserve(value: unknown, way: Way): Reference {
    this.originals.push(value);
    this.#ways.push(way);
    // Until it is described, a node is only a step in the paths of errors.
    return [this.nodes.push(way as Node) - 1];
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
    if (typeof value === 'function') return describeFunction(this, value, position, way);
    if (typeof value === 'object') return describeObject(this, value, position, way);
    const name = WELL_KNOWN.exec(value.description ?? '')?.[1];
    if (name && Reflect.get(Symbol, name) === value)
      return { kind: 'global', path: ['Symbol', name] };
    return { kind: 'symbol', text: value.description, shared: Symbol.keyFor(value) !== undefined };
  }
}
