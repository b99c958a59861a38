// The inside of a Bundle: a flat table of nodes, so that structured clone never recurses into it.

/** A primitive as itself, or anything else as the position of its node. */
export type Slot = undefined | null | boolean | number | bigint | string | Reference;
export type Reference = readonly [position: number];

/** A module that the worker imports itself. */
export interface ModuleAddress {
  /** What the caller's side resolved, if it did. */
  readonly url?: string | undefined;
  /** The name of the package or built-in module, for a worker with another directory. */
  readonly specifier?: string | undefined;
  /** The file from which `specifier` is resolved when there is no `url`. */
  readonly from?: string | undefined;
  /** Whether paths start at `module.exports` and not at the namespace. */
  readonly commonjs?: boolean | undefined;
}

export const WRITABLE = 1;
export const ENUMERABLE = 2;
export const CONFIGURABLE = 4;
export const ORDINARY = WRITABLE | ENUMERABLE | CONFIGURABLE;
/** The property's value is a list of its getter and its setter. */
export const ACCESSOR = 8;

/** Own properties, in order. A key is a string, or a reference to a symbol. */
export interface Properties {
  readonly keys: readonly Slot[];
  readonly values: readonly Slot[];
  /** Absent when every property is `ORDINARY`. */
  readonly flags?: readonly number[];
}

/** Begins the key under which a partial copy has a private field. */
export const PRIVATE = '\x01';

/** The variable through which a class's text hands out its private members. */
export const PRIVATES = '$privates';

/** Begins the made-up file name of a function that was never inspected. A stack trace resolves it. */
export const UNPLACED = 'ossature-function:';

/** A function's text and the place where it was written. */
export interface Code {
  /** An expression for the function, or for an object whose only property holds it. */
  readonly text: string;
  /** How many characters of `text` come before the function's own. */
  readonly lead: number;
  readonly method: boolean;
  readonly strict: boolean;
  readonly file: string;
  readonly line: number;
  readonly column: number;
}

export interface Variable {
  readonly name: string;
  readonly value: Slot;
  /** Set if code that may never run assigns to it: to be audited, or harmless. */
  readonly assigned?: 'audited' | 'harmless' | undefined;
}

/** The private fields that one class has given an instance. */
export interface PrivateFields {
  readonly of: Slot;
  readonly fields: readonly Variable[];
}

export interface FunctionShape {
  readonly kind: 'function';
  readonly code: Code;
  readonly name: string;
  readonly variables: readonly Variable[];
  /** What must exist before the text is evaluated: a base class, computed keys. */
  readonly definedWith: readonly Variable[];
  /** The prototype that `super` stands for in a method. */
  readonly home?: Slot;
  /** The values of a class's static private fields. */
  readonly privates: readonly Variable[];
  /** The function's `prototype` object, if it has to be filled in. */
  readonly instances?: Slot;
  /** Whether the class's text is rewritten so that code outside it can reach its private members. */
  readonly exposesPrivates?: boolean;
  /** Its `length`, where the text may not give that. */
  readonly arity?: number | undefined;
}

export type NodeShape =
  | FunctionShape
  /** A partial copy has only the properties that one function names, and that function cannot leak it. */
  | { readonly kind: 'object'; readonly partialCopy?: boolean }
  | { readonly kind: 'error' }
  | { readonly kind: 'prototype'; readonly of: Slot }
  | { readonly kind: 'array'; readonly items: readonly Slot[] }
  | { readonly kind: 'numbers'; readonly items: Float64Array | readonly number[] }
  /** The items of a map are its keys and values in turn. */
  | { readonly kind: 'map' | 'set' | 'weakMap' | 'weakSet'; readonly items: Slot[] }
  | { readonly kind: 'buffer'; readonly bytes: ArrayBufferLike }
  | {
      readonly kind: 'view';
      readonly type: string;
      readonly buffer: Reference;
      readonly offset: number;
      readonly length: number;
    }
  | { readonly kind: 'cloned'; readonly value: object }
  | { readonly kind: 'regexp'; readonly value: RegExp; readonly lastIndex: number }
  | { readonly kind: 'constructed'; readonly path: string[]; readonly args: unknown[] }
  | { readonly kind: 'symbol'; readonly text: string | undefined; readonly shared: boolean }
  | { readonly kind: 'reduced'; readonly expand: Slot; readonly reduce: Slot; readonly data: Slot }
  | { readonly kind: 'curried'; readonly fn: Slot; readonly args: readonly Slot[] }
  | { readonly kind: 'promisified'; readonly fn: Slot }
  /** The first argument is `this`. */
  | { readonly kind: 'bound'; readonly fn: Slot; readonly args: readonly Slot[] }
  | { readonly kind: 'proxy'; readonly target: Slot; readonly handler: Slot }
  /** A property that exists as soon as its holder does, or with no key the holder itself. */
  | { readonly kind: 'member'; readonly of: Slot; readonly key?: string }
  /** A symbol that reaches a class's private member from a function outside the class's text. */
  | { readonly kind: 'privateName'; readonly of: Slot; readonly name: string }
  /** `graph` has `create` and `dispose`. It is left out where a definition leads back to itself. */
  | { readonly kind: 'perThread'; readonly id: string; readonly graph: Graph | undefined }
  | { readonly kind: 'signal'; readonly id: string; readonly state: SharedArrayBuffer | undefined }
  /** Stands for the function that gives Istanbul's counters for a file. */
  | { readonly kind: 'counters'; readonly branches: number }
  /** A distributed structure, which is not copied. The thread that revives the graph supplies a view. */
  | { readonly kind: 'structure'; readonly index: number }
  | Origin;

/** Where a worker gets a value for itself, so that it needs no copy. */
export type Origin =
  | { readonly kind: 'global'; readonly path: readonly string[] }
  | {
      readonly kind: 'import';
      readonly module: ModuleAddress;
      readonly path: readonly string[];
      /** Whether anything but a function is an error. */
      readonly callable?: boolean;
    }
  | { readonly kind: 'require' | 'importer' | 'importMeta'; readonly file: string }
  | { readonly kind: 'namer' | 'unpacker' };

/** The values that Ossature made on this thread from an `Origin`. They are captured as that origin. */
export const knownOrigins = new WeakMap<object, Origin>();

export function madeFrom<T extends object>(origin: Origin, value: T): T {
  knownOrigins.set(value, origin);
  return value;
}

export type GraphNode = NodeShape & {
  properties?: Properties;
  /** Present when the prototype is not the one that the kind implies. */
  prototype?: Slot;
  /** Whether the original is not extensible. */
  closed?: boolean;
  /** Base classes first. */
  privateFields?: readonly PrivateFields[];
  /** Names a class or symbol that a `perThread` value has a copy of too. */
  identity?: string;
  /** Whether a function could write to it, so that the audit looks at it. */
  audited?: boolean;
  /** The node through which it was first reached, or `~n` for the run's function `n`. */
  parent: number;
  /** The step from there: `name` for a variable, else `.key` or `[key]`. */
  step: string;
};

/** How the walk over a function's captures reaches a value. */
export interface GraphEdge {
  readonly parent: number;
  readonly step: string;
  /** For a function: whether a stage names it, so that it is taken to be called. */
  readonly called?: boolean;
  /** For a method: the object that has it. */
  readonly home?: object;
  /** For a method: whether its `this` is a partial copy. */
  readonly inPartialCopy?: boolean;
  /** For an array of numbers: whether the code at this edge only reads its elements. */
  readonly readOnly?: boolean;
}

export interface Graph {
  readonly nodes: readonly GraphNode[];
  readonly stages: readonly string[];
  readonly functions: readonly Slot[];
  readonly classes: readonly (
    | { readonly Class: Slot; readonly reduce: Slot; readonly expand: Slot }
    | { readonly unavailable: string }
  )[];
  /** Whether code that is not in the graph runs, and may keep a buffer that passes through it. */
  readonly runsUncapturedCode: boolean;
  /** Is 1 for each node that only a package or a `perThread` value holds, which may be written. */
  readonly writable?: Uint8Array | undefined;
}

export function isReference(slot: Slot): slot is Reference {
  return typeof slot === 'object' && slot !== null;
}

/** The slots of a node's contents. */
export function slotsOf(node: GraphNode): readonly Slot[] {
  const own = node.properties?.values ?? [];
  if (node.kind === 'reduced') return [node.data];
  if (node.kind === 'curried' || node.kind === 'bound') return node.args;
  if (node.kind === 'proxy') return [node.target, node.handler];
  if (node.kind === 'function') return [...own, ...valuesOf([...node.variables, ...node.privates])];
  const items = 'items' in node && node.kind !== 'numbers' ? [...own, ...node.items] : own;
  if (node.privateFields === undefined) return items;
  return [...items, ...node.privateFields.flatMap(({ fields }) => valuesOf(fields))];
}

export function valuesOf(variables: readonly Variable[]): Slot[] {
  return variables.map(({ value }) => value);
}

/** The graph with some nodes replaced, also in the graphs of its `perThread` functions. */
export function mapNodes(graph: Graph, change: (node: GraphNode) => GraphNode): Graph {
  const nodes = graph.nodes.map((node) =>
    node.kind === 'perThread' && node.graph
      ? { ...node, graph: mapNodes(node.graph, change) }
      : change(node),
  );
  return { ...graph, nodes };
}

/** The step to a property, as it would be written. */
export function stepTo(key: PropertyKey): string {
  if (typeof key === 'string' && key.startsWith(PRIVATE)) return `.${key.slice(1)}`;
  if (typeof key !== 'string' || /^\d+$/.test(key)) return `[${String(key)}]`;
  return /^[\p{IDS}$_][\p{IDC}$]*$/u.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
}

/** How a stage reaches a value. */
export interface AccessPath {
  readonly stage: string;
  /** The last variable on the path with the properties after it, such as `config.db`. */
  readonly variable: string;
  /** The whole path, such as `score -> lookup -> config.db`. */
  readonly path: string;
  /** The node of the function that names that variable, or a negative number if there is none. */
  readonly user: number;
}

const IS_PROPERTY = /^($|[.[])/;

/** The path from a stage to the node `parent`, and one `step` further. */
export function accessPathOf(
  graph: Pick<Graph, 'nodes' | 'stages'>,
  parent: number,
  step = '',
): AccessPath {
  const steps = [step];
  let user = -1;
  for (; parent >= 0; parent = graph.nodes[parent].parent) {
    if (user < 0 && !IS_PROPERTY.test(steps[steps.length - 1])) user = parent;
    steps.push(graph.nodes[parent].step);
  }
  const stage = graph.stages[~parent];
  const parts = [stage];
  for (const next of steps.reverse()) {
    if (IS_PROPERTY.test(next)) parts[parts.length - 1] += next;
    else parts.push(next);
  }
  // The user wrote `seen`, whatever Vite and TypeScript make of an import or an export.
  const written = parts.map((part) => part.replace(/^(__vi\w*_import_\d+__|exports)\./, ''));
  return { stage, variable: written[written.length - 1], path: written.join(' -> '), user };
}
