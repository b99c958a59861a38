// Ossature's own classes that cross a boundary, although neither side need have loaded them yet.
import { readFileSync } from 'node:fs';
import Module, { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { isMainThread } from 'node:worker_threads';
import { once } from '../once.js';
import { loadGuarded } from '../sync-load.js';
import type { RegisteredClass } from '../values/registry.js';

export interface Portable {
  /** A private copy of the contents, as values that cross. */
  pack(): unknown;
}

export interface PortableClass {
  readonly name: string;
  readonly prototype: Portable;
  /** With `captured`, the instance stands for one that a function has captured, and is read-only. */
  unpack(data: never, captured: boolean): object;
}

type Parcel = readonly [module: string, name: string, data: unknown];

const SLOTS = 6;
/** Where the build puts this module's code. */
const OWN_PATH = fileURLToPath(new URL('../../core.js', import.meta.url));
const defined = once<{ Class: PortableClass; module: string }[]>('portable', []);
const modules = new Map<string, unknown>();

/** The exports of an ES module. A loader such as tsx would answer `require` with a second copy. */
export function evaluateModule(path: string): unknown {
  const host = new Module(path) as Module & {
    _compile(text: string, name: string, format: string): void;
  };
  loadGuarded(() => host._compile(readFileSync(path, 'utf8'), path, 'module'));
  return host.exports;
}

/** Loads a module of Ossature at once, by its path from the package's code root. */
export function ownModule<Exports>(path: string): Exports {
  if (!modules.has(path)) {
    const file = fileURLToPath(new URL(`../../${path}`, import.meta.url));
    const require = createRequire(OWN_PATH);
    // A CommonJS program under tsx has only the converted copy, and must stay with it.
    const isConverted = isMainThread && require.cache[OWN_PATH]?.exports.ownModule === ownModule;
    modules.set(path, isConverted ? require(file) : evaluateModule(file));
  }
  return modules.get(path) as Exports;
}

/** Lets instances cross. `module` exports the class under its name. */
export function definePortable(Class: PortableClass, module: string): void {
  if (defined.push({ Class, module }) > SLOTS) throw new Error('Raise SLOTS in portable.ts.');
}

export function isPortable(value: unknown): value is Portable {
  const prototype = typeof value === 'object' && value !== null && Object.getPrototypeOf(value);
  return defined.some(({ Class }) => Class.prototype === prototype);
}

export function toParcel(instance: Portable): Parcel {
  const { Class, module } = defined.find(
    (entry) => entry.Class === (instance.constructor as unknown),
  )!;
  return [module, Class.name, instance.pack()];
}

export function fromParcel([module, name, data]: Parcel, captured: boolean): object {
  return ownModule<Record<string, PortableClass>>(module)[name].unpack(data as never, captured);
}

/** The end of every run's list of classes. A parcel names its class, so any slot can expand it. */
export const portableSlots: readonly RegisteredClass[] = Array.from({ length: SLOTS }, (_, i) => ({
  get Class() {
    return defined[i]?.Class as unknown as RegisteredClass['Class'];
  },
  reduce: toParcel,
  expand: (parcel: Parcel) => fromParcel(parcel, false),
}));
