// Finds writes after the fact, by comparing each value with the node that it was made from.
import { isDeepStrictEqual, types } from 'node:util';
import { ACCESSOR, stepTo, type Graph, type GraphNode, type Slot } from '../graph/graph.js';
import type { Closure, ObjectHeap } from '../revive/object-heap.js';
import { membersOf } from '../revive/private-members.js';
import { isGuard } from './guards.js';

/** Whether the audit has to look at a node. */
function isAudited({ nodes, writable }: Graph, position: number): boolean {
  const node = nodes[position];
  if (writable?.[position]) return false;
  return (
    node.audited === true ||
    (node.kind === 'function' && node.variables.some(({ assigned }) => assigned === 'audited'))
  );
}

export function needsAudit(graph: Graph): boolean {
  return graph.nodes.some((_, position) => isAudited(graph, position));
}

export class Audit {
  /** How many own keys each function began with, and what each reduced instance began as. */
  readonly #initial = new Map<number, unknown>();

  constructor(
    readonly graph: Graph,
    readonly heap: ObjectHeap,
  ) {
    heap.nodes.forEach((node, position) => {
      if (graph.writable?.[position]) return;
      const value = heap.values[position] as object;
      if (node.kind === 'function' && node.audited)
        this.#initial.set(position, Reflect.ownKeys(value));
      if (node.kind === 'reduced' && node.audited)
        this.#initial.set(position, this.#reduce(node.reduce, value));
      if (node.kind === 'constructed') this.#initial.set(position, String(value));
    });
  }

  /** The first change, at one step past a node; an empty step is the node itself. */
  findChange(): { position: number; step: string } | undefined {
    const { nodes, values } = this.heap;
    for (let position = 0; position < nodes.length; position++) {
      const node = nodes[position];
      if (!isAudited(this.graph, position) || this.heap.given.has(position)) continue;
      const value = values[position] as object;
      const step =
        this.#inContents(node, value, position) ??
        this.#inProperties(node, value, position) ??
        this.#inPrivateFields(node, value);
      if (step !== undefined) return { position, step };
    }
    return undefined;
  }

  // The data is copied, since it may be the very object that the instance goes on to change.
  #reduce(reduce: Slot, instance: object): unknown {
    const data = (this.heap.get(reduce) as (instance: object) => unknown)(instance);
    try {
      return structuredClone(data);
    } catch {
      return undefined;
    }
  }

  #differ(slots: readonly Slot[], items: readonly unknown[]): boolean {
    if (slots.length !== items.length) return true;
    for (let i = 0; i < slots.length; i++)
      if (!Object.is(this.heap.get(slots[i]), items[i])) return true;
    return false;
  }

  #inContents(node: GraphNode, value: object, position: number): string | undefined {
    if (node.kind !== 'function') return this.#isChanged(node, value, position) ? '' : undefined;
    const { readAssigned, privates } = this.heap.closures.get(position) as Closure;
    const assigned = node.variables.filter((variable) => variable.assigned === 'audited');
    const now = [...readAssigned(), ...(privates.read?.() ?? [])];
    const changed = [...assigned, ...node.privates].find(
      ({ value }, i) => !Object.is(this.heap.get(value), now[i]),
    );
    return changed?.name.replace(/^#/, '.#');
  }

  #inPrivateFields({ privateFields }: GraphNode, instance: object): string | undefined {
    for (const { of, fields } of privateFields ?? []) {
      for (const { name, value } of fields) {
        const now = membersOf(this.heap.get(of))[name].get.call(instance);
        if (!Object.is(this.heap.get(value), now)) return `.${name}`;
      }
    }
    return undefined;
  }

  #isChanged(node: GraphNode, value: object, position: number): boolean {
    switch (node.kind) {
      case 'array':
        return this.#differ(node.items, value as unknown[]);
      case 'numbers': {
        const array = value as number[];
        if (array.length !== node.items.length) return true;
        for (let i = 0; i < array.length; i++) if (!Object.is(array[i], node.items[i])) return true;
        return false;
      }
      case 'map':
        return this.#differ(node.items, [...Map.prototype.entries.call(value)].flat());
      case 'set':
        return this.#differ(node.items, [...Set.prototype.values.call(value)]);
      case 'weakMap': {
        const fields = value as WeakMap<object, unknown>;
        const owners = node.items
          .filter((_, i) => i % 2 === 0)
          .map((slot) => this.heap.get(slot) as object);
        return this.#differ(
          node.items,
          owners.flatMap((owner) => [owner, fields.get(owner)]),
        );
      }
      case 'buffer': {
        const now = value as ArrayBuffer;
        if (now.byteLength !== node.bytes.byteLength) return true;
        return now.byteLength > 0 && !Buffer.from(now).equals(Buffer.from(node.bytes));
      }
      case 'cloned':
        return types.isDate(value) && !Object.is(value.getTime(), (node.value as Date).getTime());
      case 'constructed':
        return String(value) !== this.#initial.get(position);
      case 'reduced':
        return !isDeepStrictEqual(this.#reduce(node.reduce, value), this.#initial.get(position));
      default:
        return false;
    }
  }

  #inProperties(node: GraphNode, value: object, position: number): string | undefined {
    if (!node.audited || !/^(object|error|function|map|set|array)$/.test(node.kind))
      return undefined;
    const { keys = [], values = [], flags } = node.properties ?? {};
    for (let i = 0; i < keys.length; i++) {
      const key = this.heap.get(keys[i]) as string | symbol;
      const own = Object.getOwnPropertyDescriptor(value, key);
      const isAccessor = Boolean((flags?.[i] ?? 0) & ACCESSOR);
      if (own === undefined) return stepTo(key);
      if (!isAccessor && !Object.is(Reflect.get(value, key), this.heap.get(values[i])))
        return stepTo(key);
    }
    if (node.kind === 'array') return undefined;
    const present = Reflect.ownKeys(value);
    if (node.kind === 'object' && present.length === keys.length) return undefined;
    const known = new Set(
      (this.#initial.get(position) as unknown[] | undefined) ??
        keys.map((key) => this.heap.get(key)),
    );
    if (node.kind === 'error') known.add('stack');
    const added = present.find((key) => !known.has(key) && !isGuard(value, key));
    return added === undefined ? undefined : stepTo(added);
  }
}
