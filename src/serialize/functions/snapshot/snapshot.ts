// Walks from a run's functions to everything that they read, and records each value as a node.
import { types } from 'node:util';
import type { RegisteredClass } from '../../values/registry.js';
import type { RefusalReason } from '../diagnostics/refusals.js';
import type { GraphEdge, GraphNode, NodeShape, Reference, Slot } from '../graph/graph.js';
import type { ScopeReader } from '../inspect/scopes.js';
import type { Owner, PackagePolicy } from '../modules/package-policy.js';
import type { Analysis } from '../source/analysis.js';

/** What a node has besides its shape and its place in the walk. */
export type Description = NodeShape &
  Pick<GraphNode, 'properties' | 'prototype' | 'closed' | 'audited' | 'privateFields'>;

/** One reason why a capture fails. It is thrown, and caught at the variable or the value that has it. */
export class CaptureRefusal {
  constructor(
    readonly snapshot: Snapshot,
    readonly edge: Pick<GraphEdge, 'parent' | 'step'>,
    readonly reason: RefusalReason,
  ) {}
}

/** One function's use of a variable. `scope` is the inspector's copy of the variables beside it. */
export interface VariableBinding {
  readonly position: number;
  readonly name: string;
  readonly scope: Readonly<Record<string, unknown>>;
  readonly isAssigned: boolean;
}

/** What the snapshots of one capture share: that of the stages, and that of each `perThread`. */
export interface CaptureState {
  readonly packages: PackagePolicy;
  readonly scopes: ScopeReader;
  readonly refusals: CaptureRefusal[];
  readonly signals: Map<string, AbortSignal>;
  /** Describes one value. It visits the values inside, and leaves them to be described later. */
  describe(snapshot: Snapshot, value: WeakKey, position: number, edge: GraphEdge): Description;
}

export class Snapshot {
  readonly nodes: GraphNode[] = [];
  /** The caller's value for each node. */
  readonly originals: unknown[] = [];
  /** Whether a function uses `globalThis`, where it may keep things. */
  usesGlobalObject = false;
  /** For each node, whose it is: that of the node through which it was reached, unless it says. */
  readonly owners: Owner[] = [];
  /** The text of each function that is copied, by node. */
  readonly analyses = new Map<number, Analysis>();
  /** The classes whose private members are needed from outside their text. */
  readonly exposedClasses = new Set<object>();
  /** The original of each partial copy, by node. */
  readonly partialCopies = new Map<number, object>();
  /** The variables of the functions whose writes are allowed. */
  readonly bindings: VariableBinding[] = [];
  /** The caller's function for each node that stands for Istanbul's counters. */
  readonly counters = new Map<number, unknown>();
  /** The WeakMaps and WeakSets that hold private fields. Only captured objects' entries are copied. */
  readonly keyedByInstances = new Set<object>();
  readonly #references = new Map<unknown, Reference>();
  readonly #edges: GraphEdge[] = [];
  /** The nodes up to here are described. The walk is breadth first, so paths are shortest. */
  #described = 0;
  readonly #weak: number[] = [];
  readonly #writable = new Set<number>();

  constructor(
    readonly state: CaptureState,
    readonly stages: readonly string[],
    readonly classes: readonly RegisteredClass[],
    /** Where portable instances are listed, if they are not to be copied. */
    readonly structures?: object[],
    /** For the snapshot of a `perThread`: how another has reached it. */
    readonly from?: { readonly snapshot: Snapshot; readonly edge: GraphEdge },
  ) {}

  ownerOf(position: number): Owner {
    return this.owners[position] ?? 'program';
  }

  /** Whether the node's code may write to what it captures: it is a package's, or a `perThread` value's. */
  mayWrite(position: number): boolean {
    return this.from !== undefined || this.ownerOf(position) !== 'program';
  }

  /** The node of a value that has been visited. */
  referenceTo(value: unknown): Reference | undefined {
    return this.#references.get(value);
  }

  /** The slot for a value, whose node `complete` fills in. */
  visit(value: unknown, edge: GraphEdge): Slot {
    if (Object(value) !== value && typeof value !== 'symbol') return value as Slot;
    let reference = this.#references.get(value);
    if (reference === undefined)
      this.#references.set(value, (reference = this.#reserve(value, edge)));
    if (!edge.readOnly && (Array.isArray(value) || ArrayBuffer.isView(value)))
      this.#writable.add(reference[0]);
    return reference;
  }

  /** Adds a node that stands for no one value of the caller's. */
  add(edge: GraphEdge, describe: (position: number) => Description): Reference {
    const reference = this.#reserve(undefined, edge);
    this.nodes[reference[0]] = { ...describe(reference[0]), parent: edge.parent, step: edge.step };
    return reference;
  }

  /** Describes a WeakMap or WeakSet, whose entries are added as their keys are met. */
  describeWeak(value: object, position: number): Description {
    this.#weak.push(position);
    return { kind: types.isWeakMap(value) ? 'weakMap' : 'weakSet', items: [] };
  }

  refuse(edge: GraphEdge, reason: RefusalReason): never {
    throw new CaptureRefusal(this, edge, reason);
  }

  /** Notes a refusal and goes on, so that the user hears of all of them at once. */
  collectRefusal<Result>(describe: () => Result): Result | undefined {
    try {
      return describe();
    } catch (thrown) {
      if (!(thrown instanceof CaptureRefusal)) throw thrown;
      this.state.refusals.push(thrown);
      return undefined;
    }
  }

  /** Describes every value that has been visited, and those that they lead to. */
  complete(): void {
    while (this.#described < this.nodes.length) {
      const from = this.#described;
      const weakBefore = this.#weak.length;
      for (; this.#described < this.nodes.length; this.#described++) {
        const position = this.#described;
        const value = this.originals[position];
        if (value === undefined) continue;
        const edge = this.#edges[position];
        const node = this.collectRefusal(
          () => this.state.describe(this, value as WeakKey, position, edge) as GraphNode,
        );
        if (node === undefined) continue;
        node.parent = edge.parent;
        node.step = edge.step;
        this.nodes[position] = node;
      }
      this.#weak.forEach((position, i) =>
        this.#addWeakEntries(position, i < weakBefore ? from : 0),
      );
    }
    for (const position of this.#writable) {
      const node = this.nodes[position];
      if (node.kind === 'numbers') node.audited = true;
      if (node.kind !== 'view') continue;
      const memory = this.nodes[node.buffer[0]];
      memory.audited = memory.kind === 'buffer' && !types.isSharedArrayBuffer(memory.bytes);
    }
    this.#writable.clear();
  }

  /** Runs `visit` and completes it. If that meets refusals, gives `explain` of them and leaves no trace. */
  visitOrRollBack<Result>(
    visit: () => Result,
    explain: (refusals: CaptureRefusal[]) => Result,
  ): Result {
    const { refusals } = this.state;
    const [size, known, bindings] = [this.nodes.length, refusals.length, this.bindings.length];
    const entries = this.#weak.map((position) => (this.nodes[position] as { items: Slot[] }).items);
    const lengths = entries.map((items) => items.length);
    const result = visit();
    this.complete();
    if (refusals.length === known) return result;
    const explained = explain(refusals.splice(known));
    for (const value of this.originals.splice(size)) this.#references.delete(value);
    for (const byNode of [this.analyses, this.partialCopies, this.counters])
      for (const position of byNode.keys()) if (position >= size) byNode.delete(position);
    entries.forEach((items, i) => (items.length = lengths[i]));
    this.nodes.length = this.#edges.length = this.owners.length = this.#described = size;
    this.bindings.length = bindings;
    this.#weak.length = entries.length;
    return explained;
  }

  #reserve(value: unknown, edge: GraphEdge): Reference {
    this.originals.push(value);
    this.#edges.push(edge);
    this.owners.push(this.state.packages.exporterOf(value) ?? this.ownerOf(edge.parent));
    // Until it is described, a node is only a step in the paths of errors.
    return [this.nodes.push(edge as GraphNode) - 1];
  }

  #addWeakEntries(position: number, from: number): void {
    const weak = this.originals[position] as WeakMap<object, unknown>;
    const node = this.nodes[position] as GraphNode & { items: Slot[] };
    for (let owner = from; owner < this.#described; owner++) {
      const key = this.originals[owner] as object;
      // An instance that `expand` makes gets its fields from its constructor.
      if (!weak.has(key) || this.nodes[owner].kind === 'reduced') continue;
      node.items.push([owner]);
      if (node.kind !== 'weakMap') continue;
      node.items.push(this.visit(weak.get(key), { parent: position, step: '' }));
      node.audited = true;
    }
  }
}
