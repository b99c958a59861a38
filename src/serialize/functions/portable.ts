// Ossature's own classes that cross a boundary, although neither side need have loaded them yet.
import { loadModule, type ModuleName } from '../../modules.js';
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

type PackedPortable = readonly [module: ModuleName, name: string, data: unknown];

const SLOTS = 6;
const defined: { Class: PortableClass; module: ModuleName }[] = [];

/** Lets instances cross. `module` exports the class under its name. */
export function definePortable(Class: PortableClass, module: ModuleName): void {
  if (defined.push({ Class, module }) > SLOTS) throw new Error('Raise SLOTS in portable.ts.');
}

export function isPortable(value: unknown): value is Portable {
  const prototype = typeof value === 'object' && value !== null && Object.getPrototypeOf(value);
  return defined.some(({ Class }) => Class.prototype === prototype);
}

export function packPortable(instance: Portable): PackedPortable {
  const { Class, module } = defined.find(
    (entry) => entry.Class === (instance.constructor as unknown),
  )!;
  return [module, Class.name, instance.pack()];
}

export function unpackPortable([module, name, data]: PackedPortable, captured: boolean): object {
  const Class: PortableClass = Reflect.get(loadModule(module), name);
  return Class.unpack(data as never, captured);
}

/** The end of every run's list of classes. A packed instance names its class, so any slot can expand it. */
export const portableSlots: readonly RegisteredClass[] = Array.from({ length: SLOTS }, (_, i) => ({
  get Class() {
    return defined[i]?.Class as unknown as RegisteredClass['Class'];
  },
  reduce: packPortable,
  expand: (packed: PackedPortable) => unpackPortable(packed, false),
}));
