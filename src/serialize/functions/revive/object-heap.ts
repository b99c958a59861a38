// Makes the objects and functions of a graph. The graph is only read: it is what the audit compares them with.
import { promisify } from 'node:util';
import type { UserFunction } from '../../contract.js';
import { StageError } from '../../errors.js';
import { applications, partial } from '../curry.js';
import {
  ACCESSOR,
  accessPathOf,
  CONFIGURABLE,
  ENUMERABLE,
  isReference,
  madeFrom,
  ORDINARY,
  PRIVATES,
  slotsOf,
  WRITABLE,
  type FunctionShape,
  type GraphNode,
  type Slot,
  type Variable,
} from '../graph/graph.js';
import { dynamicImport, importMetaAt, requireAt } from '../modules/load.js';
import { shareInstanceOf, symbolNamed } from '../per-thread/identity.js';
import { unpackPortable } from '../portable.js';
import { globalAt, ownValue } from '../reflect.js';
import { signalFrom } from './abort-signals.js';
import { factoryByFunction, scriptFor, type Alignment, type ClosureFactories } from './compile.js';
import {
  membersOf,
  privateAccess,
  symbolFor,
  withPrivateMembers,
  type PrivateAccess,
} from './private-members.js';

/** The insides of a revived function. */
export interface Closure {
  /** Its variables in the order in which `steps` takes them; those given so far are removed. */
  readonly unbound: Variable[];
  readonly steps: Iterator<unknown, void, unknown>;
  readonly readAssigned: () => unknown[];
  readonly privates: PrivateAccess;
}

/** Past this many assignments by computed key, V8 turns an object into a slow dictionary. */
const FAST_ASSIGNMENTS = 12;

const setName = madeFrom({ kind: 'namer' }, (target: object, value: string) =>
  Object.defineProperty(target, 'name', { value, configurable: true }),
);

const LOADERS = { require: requireAt, importer: dynamicImport, importMeta: importMetaAt };

/** Takes the place of Istanbul's counters. What a worker counts goes nowhere. */
function counters(branches: number): () => object {
  const lists = (): number[][] => Array.from({ length: branches }, () => []);
  const counted = { s: [], f: [], b: lists(), bT: lists() };
  return () => counted;
}

export class ObjectHeap {
  readonly values: unknown[];
  readonly closures = new Map<number, Closure>();

  /** `given` holds the values that exist already, among them that of each `import` node. */
  constructor(
    readonly nodes: readonly GraphNode[],
    readonly given: ReadonlyMap<number, unknown>,
    readonly factories: ClosureFactories,
    readonly align?: Alignment,
  ) {
    this.values = new Array(nodes.length);
    for (const [position, value] of given) this.values[position] = value;
  }

  /** Makes every value. If that runs code which throws, the error names one of the graph's `stages`. */
  build(stages: readonly string[]): void {
    const { nodes } = this;
    const reduced = nodes.flatMap((node, position) => (node.kind === 'reduced' ? [position] : []));
    let position = 0;
    try {
      for (; position < nodes.length; position++) this.#fill(position);
      // `expand` is the user's code, so it runs only once all else is in place. What holds its
      // result has a gap until then, and is filled again.
      const holders = new Map(reduced.map((instance) => [instance, [] as number[]]));
      for (let holder = 0; reduced.length > 0 && holder < nodes.length; holder++) {
        for (const slot of slotsOf(nodes[holder]))
          if (isReference(slot)) holders.get(slot[0])?.push(holder);
      }
      const entered = new Set<number>();
      for (position of reduced) this.#expand(position, entered, holders);
    } catch (cause) {
      const { stage, path } = accessPathOf({ nodes, stages }, position);
      const message =
        `Stage "${stage}" could not make \`${path}\` again in a worker: ${String(cause)}. ` +
        'Have each thread make its own, with perThread(() => …).';
      throw new StageError('NOT_CAPTURABLE', message, { stage, cause });
    }
    nodes.forEach((node, at) => {
      if (node.identity && node.kind === 'function' && !this.given.has(at))
        shareInstanceOf(this.values[at] as { prototype: object }, node.identity);
      if (node.closed && node.kind !== 'map' && node.kind !== 'set')
        close(this.values[at] as object, node);
    });
  }

  /** The value of a slot. It may not have its contents yet. */
  get(slot: Slot): unknown {
    return isReference(slot) ? (this.values[slot[0]] ??= this.#create(slot[0])) : slot;
  }

  #isPending(slot: Slot): boolean {
    return (
      isReference(slot) &&
      this.nodes[slot[0]].kind === 'reduced' &&
      this.values[slot[0]] === undefined
    );
  }

  #expand(position: number, entered: Set<number>, holders: Map<number, number[]>): void {
    const node = this.nodes[position];
    if (entered.has(position) || node.kind !== 'reduced') return;
    entered.add(position);
    const inside = [node.data];
    for (const slot of inside) {
      if (!isReference(slot) || entered.has(slot[0])) continue;
      const inner = this.nodes[slot[0]];
      if (inner.kind === 'reduced') this.#expand(slot[0], entered, holders);
      else if (inner.kind !== 'function') {
        entered.add(slot[0]);
        for (const next of slotsOf(inner)) inside.push(next);
      }
    }
    this.values[position] = (this.get(node.expand) as (data: unknown) => unknown)(
      this.get(node.data),
    );
    for (const holder of holders.get(position) ?? []) {
      // A table of instances is filled once, with its last one, and not once for each.
      const waiting =
        holders.get(~holder) ??
        slotsOf(this.nodes[holder]).flatMap((slot) =>
          this.#isPending(slot) ? (slot as readonly number[]) : [],
        );
      holders.set(~holder, waiting);
      while (waiting.length > 0 && !this.#isPending([waiting[waiting.length - 1]])) waiting.pop();
      if (waiting.length === 0 || this.nodes[holder].kind === 'function') this.#fill(holder);
    }
  }

  #create(position: number): unknown {
    const node = this.nodes[position];
    const value = this.#createShell(node, position);
    if (node.privateFields === undefined) return value;
    const classes = node.privateFields.map(({ of }) => this.get(of));
    const instance = withPrivateMembers(value as object, classes);
    // The classes have defined their public fields too, which the original may have lost.
    const keys = node.properties?.keys.map((key) => this.get(key)) ?? [];
    for (const key of Reflect.ownKeys(instance))
      if (node.kind === 'object' && !keys.includes(key)) Reflect.deleteProperty(instance, key);
    return instance;
  }

  #createShell(node: GraphNode, position: number): unknown {
    switch (node.kind) {
      case 'object':
        return 'prototype' in node ? Object.create(this.get(node.prototype) as object | null) : {};
      case 'error':
        return new Error();
      case 'function':
        return this.#createFunction(node, position);
      case 'prototype':
        return (this.get(node.of) as { prototype: object }).prototype;
      case 'array':
        return [];
      case 'numbers':
        return unboxed(node.items);
      case 'map':
        return new Map();
      case 'set':
        return new Set();
      case 'weakMap':
        return new WeakMap();
      case 'weakSet':
        return new WeakSet();
      case 'buffer':
        return node.audited ? node.bytes.slice(0) : node.bytes;
      case 'view': {
        const args = [this.get(node.buffer) as ArrayBuffer, node.offset, node.length] as const;
        return node.type === 'Buffer'
          ? Buffer.from(...args)
          : Reflect.construct(globalAt([node.type]), args);
      }
      case 'cloned':
        return structuredClone(node.value);
      case 'regexp':
        return Object.assign(new RegExp(node.value), { lastIndex: node.lastIndex });
      case 'constructed':
        return Reflect.construct(globalAt(node.path), node.args);
      case 'symbol':
        if (node.identity) return symbolNamed(node.identity, node.text);
        return node.shared ? Symbol.for(node.text as string) : Symbol(node.text);
      case 'curried':
        return partial(this.get(node.fn) as UserFunction, [...node.args]);
      case 'bound': {
        if (node.args.some((arg) => this.#isPending(arg)))
          throw new Error('it is bound to an instance that `expand` makes. Use an arrow function');
        const args = node.args.map((arg) => this.get(arg));
        return Reflect.apply(Function.prototype.bind, this.get(node.fn), args);
      }
      case 'proxy':
        return new Proxy(this.get(node.target) as object, this.get(node.handler) as object);
      case 'member':
        return node.key ? Reflect.get(this.get(node.of) as object, node.key) : this.get(node.of);
      case 'privateName':
        return symbolFor(this.get(node.of), node.name);
      case 'signal':
        return signalFrom(node.id, node.state!);
      case 'counters':
        return counters(node.branches);
      case 'promisified':
        return promisify(this.get(node.fn) as UserFunction);
      case 'global':
        return globalAt(node.path);
      case 'require':
      case 'importer':
      case 'importMeta':
        return madeFrom({ kind: node.kind, file: node.file }, LOADERS[node.kind](node.file));
      case 'namer':
        return setName;
      case 'unpacker':
        return (packed: never) => unpackPortable(packed, true);
      case 'structure':
      case 'perThread':
      case 'import':
      case 'reduced':
        return undefined;
    }
  }

  #createFunction(node: FunctionShape, position: number): object {
    // A constructor can run while the variables that hold instances of its class still wait.
    const waits = ({ value }: Variable): number => Number(this.#isPending(value));
    const unbound = node.variables.toSorted((a, b) => waits(a) - waits(b));
    const names = [...node.definedWith.map(({ name }) => name), PRIVATES];
    const privates: Closure['privates'] = {};
    const factory = this.factories.of(scriptFor(node.code, names, unbound, this.align));
    const steps = factory(...node.definedWith.map(({ value }) => this.get(value)), privates);
    const [made, readAssigned] = steps.next().value as [object, () => unknown[]];
    steps.next();
    this.closures.set(position, { unbound, steps, readAssigned, privates });
    let fn = made;
    if (node.code.method) {
      const [key] = Reflect.ownKeys(made);
      const { value, get, set } = Object.getOwnPropertyDescriptor(made, key)!;
      fn = value ?? get ?? set;
      if (node.home !== undefined)
        Object.setPrototypeOf(made, this.get(node.home) as object | null);
    }
    factoryByFunction.set(fn, factory);
    if (node.exposesPrivates) privateAccess.set(fn, privates);
    if (node.arity !== undefined) Object.defineProperty(fn, 'length', { value: node.arity });
    const name = ownValue(fn, 'name');
    return typeof name === 'string' && name !== node.name ? setName(fn, node.name) : fn;
  }

  #fill(position: number): void {
    // Even storing the same value again would stop V8 from treating a field as a constant.
    if (this.given.has(position)) return;
    const node = this.nodes[position];
    const value = this.get([position]) as object;
    if ('prototype' in node && node.kind !== 'object')
      Object.setPrototypeOf(value, this.get(node.prototype) as object | null);
    if (node.kind === 'function') {
      const { unbound, steps, privates } = this.closures.get(position) as Closure;
      while (unbound.length > 0 && !this.#isPending(unbound[0].value))
        steps.next(this.get(unbound.shift()?.value));
      privates.write?.(node.privates.map((field) => this.get(field.value)));
      const instances = this.get(node.instances);
      if (instances !== undefined && instances !== Reflect.get(value, 'prototype'))
        Reflect.set(value, 'prototype', instances);
    } else if (node.kind === 'array') {
      node.items.forEach((item, i) => ((value as unknown[])[i] = this.get(item)));
      (value as unknown[]).length = node.items.length;
    } else if (node.kind === 'map' || node.kind === 'weakMap') {
      const { set } = node.kind === 'map' ? Map.prototype : WeakMap.prototype;
      if (node.kind === 'map') Map.prototype.clear.call(value);
      for (let i = 0; i < node.items.length; i += 2)
        Reflect.apply(set, value, [this.get(node.items[i]), this.get(node.items[i + 1])]);
    } else if (node.kind === 'set' || node.kind === 'weakSet') {
      const { add } = node.kind === 'set' ? Set.prototype : WeakSet.prototype;
      if (node.kind === 'set') Set.prototype.clear.call(value);
      for (const item of node.items) Reflect.apply(add, value, [this.get(item)]);
    } else if (node.kind === 'curried') {
      const args = applications.get(value)!.args as unknown[];
      node.args.forEach((arg, i) => (args[i] = this.get(arg)));
    }
    for (const { of, fields } of node.privateFields ?? [])
      for (const field of fields)
        membersOf(this.get(of))[field.name].set.call(value, this.get(field.value));
    if (node.properties !== undefined) this.#define(value as Record<PropertyKey, unknown>, node);
  }

  #define(target: Record<PropertyKey, unknown>, node: GraphNode): void {
    const { keys, values, flags } = node.properties as NonNullable<GraphNode['properties']>;
    const isSimple =
      node.kind === 'object' && !flags && !('prototype' in node) && keys.length <= FAST_ASSIGNMENTS;
    for (let i = 0; i < keys.length; i++) {
      const key = this.get(keys[i]) as PropertyKey;
      const value = this.get(values[i]);
      if (isSimple && key !== '__proto__') {
        target[key] = value;
        continue;
      }
      const flag = this.#isPending(values[i]) ? ORDINARY : (flags?.[i] ?? ORDINARY);
      const enumerable = Boolean(flag & ENUMERABLE);
      const configurable = Boolean(flag & CONFIGURABLE);
      if (flag & ACCESSOR) {
        const pair = slotsOf(this.nodes[(values[i] as [number])[0]]);
        const [get, set] = pair.map((slot) => this.get(slot) as () => unknown);
        Object.defineProperty(target, key, { get, set, enumerable, configurable });
      } else {
        const writable = Boolean(flag & WRITABLE);
        Object.defineProperty(target, key, { value, writable, enumerable, configurable });
      }
    }
  }
}

// Structured clone would bring an array of numbers with each one boxed.
function unboxed(items: ArrayLike<number>): number[] {
  let small = 0;
  while (small < items.length && Object.is(items[small] | 0, items[small])) small++;
  // Two loops, since V8 remembers for each literal the most general array that it has become.
  if (small === items.length) {
    const integers = [0];
    for (let i = 0; i < items.length; i++) integers[i] = items[i] | 0;
    return integers;
  }
  const doubles = [0.5];
  for (let i = 0; i < items.length; i++) doubles[i] = items[i];
  return doubles;
}

function close(value: object, node: GraphNode): void {
  if (node.kind === 'array' && !node.audited) Object.freeze(value);
  else if (node.kind !== 'numbers') Object.preventExtensions(value);
}
