// Decides, from its prototype, how an object that is not a plain record or array travels.
import { OssatureError, StageError } from '../errors.js';
import { BYTE_TYPES } from './buffers.js';
import { Refusal } from './refusal.js';
import {
  constructorOf,
  isNative,
  registeredClasses,
  sourceOf,
  type RegisteredClass,
} from './registry.js';

/** What an object is before it gets its prototype and fields. `ERROR + i` is `ERRORS[i]`. */
export const Base = { OBJECT: 0, BARE: 1, ARRAY: 2, MAP: 3, SET: 4, DOM: 5, ERROR: 6 } as const;
const CONTAINERS = ['Object', undefined, 'Array', 'Map', 'Set'];
export const ERRORS: readonly { readonly name: string; readonly prototype: object }[] = [
  ...[Error, AggregateError, EvalError, RangeError, ReferenceError, SyntaxError, TypeError],
  ...[URIError, OssatureError, StageError],
];
/** The slot of an object whose class is its base. */
export const NO_SLOT = -1;

export type Kind =
  | { readonly as: 'bytes'; readonly type: number }
  | {
      readonly as: 'reduced';
      readonly slot: number;
      readonly name: string;
      readonly reduce: (instance: never) => unknown;
    }
  | { readonly as: 'cloned'; readonly name: string }
  | { readonly as: 'refused'; readonly refusal: Refusal }
  | ObjectKind;

export interface ObjectKind {
  readonly as: 'object';
  readonly base: number;
  readonly slot: number;
  /** What an error inherits from a class that stays behind, and so must take along. */
  readonly inherited: readonly string[];
}

type FileData = [contents: Blob, name: string, lastModified: number];
const boxed = (Class: { prototype: { valueOf(): unknown } }): RegisteredClass => ({
  reduce: (box: object) => Class.prototype.valueOf.call(box),
  expand: Object,
});

/** Built-in classes that travel as data. The one at position `i` has the slot `~i`. */
const BUILT_IN: Record<string, RegisteredClass> = {
  Date: { reduce: (date: Date) => date.getTime(), expand: (time: number) => new Date(time) },
  RegExp: {
    reduce: (pattern: RegExp) => [pattern.source, pattern.flags],
    expand: ([source, flags]: string[]) => new RegExp(source, flags),
  },
  Number: boxed(Number),
  String: boxed(String),
  Boolean: boxed(Boolean),
  BigInt: boxed(BigInt),
  URL: { reduce: (url: URL) => url.href, expand: (href: string) => new URL(href) },
  URLSearchParams: { reduce: String, expand: (query: string) => new URLSearchParams(query) },
  File: {
    reduce: (file: File): FileData => [
      file.slice(0, file.size, file.type),
      file.name,
      file.lastModified,
    ],
    expand: ([blob, name, lastModified]: FileData) =>
      new File([blob], name, { type: blob.type, lastModified }),
  },
};
const BUILT_IN_NAMES = Object.keys(BUILT_IN);
const BUILT_IN_SLOTS = Object.values(BUILT_IN);

/** The platform classes that structured clone may take. It has the last word on each instance. */
const CLONEABLE =
  /^(Blob|\w+KeyObject|CryptoKey|X509Certificate|BlockList|SocketAddress|\w*Histogram|Module|Memory)$/;

const NOT_DATA: Record<string, string> = {
  Promise: 'it is a promise. Await it, and send its result.',
  WeakMap: 'it is a WeakMap, whose entries cannot be listed. Send a Map.',
  WeakSet: 'it is a WeakSet, whose entries cannot be listed. Send a Set.',
  WeakRef: 'it is a WeakRef. Send what deref() gives.',
  Symbol: 'it is a boxed symbol. Send a string in its place.',
};

/** The classes that one side of a run knows. */
export class Kinds {
  private readonly known = new WeakMap<object, Kind>();

  /** `hasDuplicates` is for the side that runs stages, where modules are loaded a second time. */
  constructor(
    private readonly classes: readonly RegisteredClass[],
    private readonly hasDuplicates: boolean,
  ) {}

  /** The class in a slot, built in or registered. */
  at(slot: number): RegisteredClass | undefined {
    return slot < 0 ? BUILT_IN_SLOTS[~slot] : this.classes[slot];
  }

  of(prototype: object | null): Kind {
    if (prototype === null) return BARE;
    let kind = this.known.get(prototype);
    if (kind === undefined) {
      kind = this.registered(prototype) ?? builtIn(prototype) ?? unregistered(prototype);
      this.known.set(prototype, kind);
    }
    return kind;
  }

  private registered(prototype: object): Kind | undefined {
    const here = registeredClasses();
    const owns = (entry: RegisteredClass): boolean => entry.Class?.prototype === prototype;
    let slot = this.classes.findIndex(owns);
    let reduce = this.classes[slot]?.reduce;
    if (slot < 0) {
      slot = this.slotOfDuplicate(prototype);
      // A duplicate class's private fields can be read only by the `reduce` that was written with it.
      reduce = this.classes[slot]?.reduce && (here.find(owns)?.reduce ?? this.classes[slot].reduce);
    }
    if (slot < 0) {
      const position = here.findIndex(owns);
      if (!this.classes[position]?.unavailable || this.classes[position].Class) return undefined;
      slot = position;
    }
    const name = nameOf(prototype);
    const { unavailable } = this.classes[slot];
    if (unavailable) {
      const reason = `its class ${name} cannot cross to another thread. ${unavailable.message}`;
      return { as: 'refused', refusal: new Refusal(reason, { cause: unavailable }) };
    }
    if (reduce) return { as: 'reduced', slot, name, reduce };
    return { as: 'object', base: baseOf(prototype).base, slot, inherited: [] };
  }

  // A worker can hold a class twice: the run's copy, and the one in a module that it loaded.
  private slotOfDuplicate(prototype: object): number {
    if (!this.hasDuplicates) return -1;
    const isDuplicate = ({ Class }: RegisteredClass): boolean =>
      Class !== undefined && sameCode(Class.prototype, prototype);
    const first = this.classes.findIndex(isDuplicate);
    if (first === this.classes.findLastIndex(isDuplicate)) return first;
    // Several slots match. If a module here registers just one such class, the caller has loaded
    // that module twice, as test runners do. Otherwise they come from a factory, and any is a guess.
    const here = registeredClasses().filter(isDuplicate);
    return here.length === 1 && here[0].Class?.prototype === prototype ? first : -1;
  }
}

const BARE: Kind = { as: 'object', base: Base.BARE, slot: NO_SLOT, inherited: [] };

/** Whether two classes, and all their ancestors, have the same names and code. */
function sameCode(a: object | null, b: object | null): boolean {
  if (a === b) return true;
  const [A, B] = [a && constructorOf(a), b && constructorOf(b)];
  if (!a || !b || !A || !B || A.name !== B.name || A.length !== B.length) return false;
  // A copy's text has lost its `extends` clause and static initialisers, but not its methods.
  const body = (Class: object): string => sourceOf(Class).replace(/^class\b[^{]*/, '');
  const methods = methodsOf(a);
  if (body(A) !== body(B) && (methods === '' || methods !== methodsOf(b))) return false;
  return sameCode(Object.getPrototypeOf(a), Object.getPrototypeOf(b));
}

/** The source text of the methods and accessors that have a string for a name. */
function methodsOf(prototype: object): string {
  return Object.entries(Object.getOwnPropertyDescriptors(prototype))
    .flatMap(([key, { value, get, set }]) => (key === 'constructor' ? [] : [value, get, set]))
    .flatMap((member) => (typeof member === 'function' ? [sourceOf(member)] : []))
    .join('\n');
}

/** The name of a built-in class, of this realm or another. */
function builtInName(prototype: object): string | undefined {
  const Class = constructorOf(prototype);
  if (Class?.prototype !== prototype) return undefined;
  return isNative(Class) || Reflect.get(globalThis, Class.name) === Class ? Class.name : undefined;
}

/** The nearest ancestor that the other side can make by itself, and those passed on the way. */
function baseOf(start: object): { base: number; passed: object[] } {
  const passed: object[] = [];
  for (let prototype = start; prototype !== null; prototype = Object.getPrototypeOf(prototype)) {
    const name = builtInName(prototype);
    const error = ERRORS.findIndex((Class) => Class.prototype === prototype || Class.name === name);
    if (error >= 0) return { base: Base.ERROR + error, passed };
    if (name === 'DOMException') return { base: Base.DOM, passed };
    if (name && CONTAINERS.includes(name)) return { base: CONTAINERS.indexOf(name), passed };
    passed.push(prototype);
  }
  return { base: Base.OBJECT, passed };
}

function builtIn(prototype: object): Kind | undefined {
  const name = builtInName(prototype) ?? '';
  const type = BYTE_TYPES.indexOf(name);
  if (type >= 0) return { as: 'bytes', type };
  const position = BUILT_IN_NAMES.indexOf(name);
  if (position >= 0) {
    return { as: 'reduced', slot: ~position, name, reduce: BUILT_IN_SLOTS[position].reduce! };
  }
  if (Object.hasOwn(NOT_DATA, name)) return { as: 'refused', refusal: new Refusal(NOT_DATA[name]) };
  return CONTAINERS.includes(name) ? asBase(prototype) : asError(prototype);
}

function asBase(prototype: object): ObjectKind {
  const { base, passed } = baseOf(prototype);
  const inherited = ['name', 'message', 'code'].filter((key) =>
    passed.some((ancestor) => Object.hasOwn(ancestor, key)),
  );
  return { as: 'object', base, slot: NO_SLOT, inherited };
}

/** How an error travels without its class; undefined for what is not an error. */
export function asError(prototype: object): ObjectKind | undefined {
  const kind = asBase(prototype);
  return kind.base >= Base.DOM ? kind : undefined;
}

function unregistered(prototype: object): Kind {
  // In Node 22 a slice of a Blob has a class of its own, and is cloned as a Blob.
  const name = nameOf(prototype).replace(/^TransferableBlob$/, 'Blob');
  if (CLONEABLE.test(name)) return { as: 'cloned', name };
  return { as: 'refused', refusal: notRegistered(prototype) };
}

/** The refusal for an instance of a class that the run does not know. */
export function notRegistered(prototype: object): Refusal {
  const name = nameOf(prototype);
  if (Symbol.iterator in prototype && 'next' in prototype) {
    return new Refusal('it is an iterator or a generator. Send an array of its values.');
  }
  const hasAny = (...keys: string[]): boolean => keys.some((key) => key in prototype);
  // The second list tells Node's streams and handles from a user's class with such a method.
  if (hasAny('pipe', 'pipeTo', 'getWriter', 'unref') && hasAny('emit', 'locked', 'hasRef')) {
    return new Refusal(
      `it is a ${name}, which belongs to the thread that opened it. ` +
        'Send its data, or a path or address from which to open it.',
    );
  }
  if (constructorOf(prototype) === undefined && name === 'Object') {
    return new Refusal('it inherits from another object, not from a class. Send a plain object.');
  }
  const call = name === UNNAMED ? 'registerClass on it' : `registerClass(${name})`;
  return new Refusal(
    `it is an instance of ${name}, which is not registered. ` +
      `Call ${call} before the run starts, or send plain data.`,
  );
}

const UNNAMED = 'an unnamed class';

/** The name of the nearest class, for messages. */
export function nameOf(start: object): string {
  for (let prototype = start; prototype !== null; prototype = Object.getPrototypeOf(prototype)) {
    const Class = constructorOf(prototype);
    if (Class) return (typeof Class.name === 'string' && Class.name) || UNNAMED;
  }
  return 'Object';
}
