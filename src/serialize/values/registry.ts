// `registerClass`, and this thread's list of the classes whose instances may cross.
import { Script } from 'node:vm';
import { invalidArgument, type OssatureError } from '../errors.js';

/** Any class, also one with a private constructor. */
export type AnyClass<T = object> = CallableFunction & { readonly prototype: T };

/**
 * How instances of a class cross between threads: as the data that `reduce` gives, from which
 * `expand` makes the instance again.
 *
 * @example
 * const asCents: ClassReducer<Money, number> = { reduce: (m) => m.cents, expand: (n) => new Money(n) };
 */
export interface ClassReducer<T, Data> {
  readonly reduce: (instance: T) => Data;
  readonly expand: (data: Data) => T;
}

/** One slot in a run's list of classes. Both sides of a boundary name a class by its position. */
export interface RegisteredClass {
  /** Absent only from a slot that is `unavailable`. */
  readonly Class?: AnyClass | undefined;
  readonly reduce?: ((instance: never) => unknown) | undefined;
  readonly expand?: ((data: never) => unknown) | undefined;
  /** Why the class could not be sent. Its instances are refused with this reason. */
  readonly unavailable?: OssatureError | undefined;
}

// Replaced, never changed: a run keeps the list with which it began.
let registered: readonly RegisteredClass[] = [];

/** The classes registered on this thread so far. A class keeps its position for good. */
export function registeredClasses(): readonly RegisteredClass[] {
  return registered;
}

/**
 * Lets instances of a class cross between threads with their methods, in runs that start later.
 * Their own fields travel, and the constructor is not called; a class with private fields needs
 * `reduce` and `expand` instead. Registering a class again replaces the earlier registration.
 *
 * @param Class The class. Each subclass needs a registration of its own.
 * @param reduction How to turn an instance into data and back, if its own fields will not do.
 * @throws `INVALID_ARGUMENT` if `Class` is no class or is one that crosses as it is, such as `Map`;
 * if it has private or built-in state and no `reduction`; or if that lacks one of its functions.
 * @example
 * registerClass(Point);
 * registerClass(Money, { reduce: (money) => money.cents, expand: (cents) => new Money(cents) });
 */
export function registerClass<T extends object, Data>(
  Class: (abstract new (...args: never[]) => T) | AnyClass<T>,
  reduction?: ClassReducer<T, Data>,
): void {
  if (typeof Class !== 'function' || Object(Class.prototype) !== Class.prototype) {
    const got = typeof Class === 'function' ? 'a function with no prototype' : typeof Class;
    throw invalidArgument(
      `registerClass takes a class, as in registerClass(Point), but got ${got}.`,
    );
  }
  const name = Class.name || 'Class';
  const usage = `registerClass(${name}, { reduce: (instance) => data, expand: (data) => instance })`;
  if (Class.name in globalThis && CARRIED.test(Class.name) && isNative(Class)) {
    throw invalidArgument(`registerClass(${name}): ${name} crosses as it is. Remove the call.`);
  }
  if (reduction === undefined) {
    const hidden = hiddenState(Class.prototype as object);
    if (hidden !== undefined) {
      throw invalidArgument(
        `registerClass(${name}): ${hidden}, which cannot be copied from outside. ` +
          `Say how with reduce and expand: ${usage}.`,
      );
    }
  } else if (typeof reduction?.reduce !== 'function' || typeof reduction.expand !== 'function') {
    throw invalidArgument(
      `registerClass(${name}): reduce and expand must both be functions: ${usage}.`,
    );
  }
  const entry: RegisteredClass = reduction
    ? { Class: Class as AnyClass, reduce: reduction.reduce, expand: reduction.expand }
    : { Class: Class as AnyClass };
  const position = registered.findIndex((earlier) => earlier.Class === Class);
  registered = position < 0 ? [...registered, entry] : registered.with(position, entry);
}

/** The built-in classes whose contents travel along with the own fields of a subclass. */
const CARRIED = /^(Object|Array|Map|Set|(Aggregate|Eval|Range|Reference|Syntax|Type|URI)?Error)$/;

/** What TypeScript, esbuild and Babel make of private members for older targets. */
const LOWERED_PRIVATE = /\b(__classPrivateField[GS]et|__privateAdd|_classPrivate\w+InitSpec)\b/;

/** The source text of a function or a class, whatever its own `toString` says. */
export function sourceOf(Class: object): string {
  return Function.prototype.toString.call(Class);
}

/** Whether a class is part of the engine. */
export function isNative(Class: object): boolean {
  return /^function [\w$]*\(\) \{\s*\[native code\]\s*\}$/.test(sourceOf(Class));
}

/** The object's own `constructor`, if that is a function. */
export function constructorOf(prototype: object): AnyClass | undefined {
  const Class: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  return typeof Class === 'function' ? Class : undefined;
}

/** Describes the state of an instance that its own fields leave out, if there is any. */
function hiddenState(prototype: object | null): string | undefined {
  for (; prototype !== null; prototype = Object.getPrototypeOf(prototype)) {
    const Class = constructorOf(prototype);
    if (Class === undefined) continue;
    if (isNative(Class) ? !CARRIED.test(Class.name) : prototype === DOMException.prototype) {
      return `${Class.name} has built-in state`;
    }
    if (hasPrivateMembers(sourceOf(Class))) return `${Class.name} has private #fields or #methods`;
  }
  return undefined;
}

// The engine's parser tells a private name from a `#` in a string, comment or pattern: `@` is as
// good as `#` in those, and a syntax error in code. The text is compiled, never run.
function hasPrivateMembers(source: string): boolean {
  if (LOWERED_PRIVATE.test(source)) return true;
  if (!source.includes('#')) return false;
  const declarations = source.matchAll(/\bstatic\b\s*(?:async|get|set)?[\s*]*(#[\p{IDC}$]+)/gu);
  const statics = new Set(Array.from(declarations, (match) => match[1]));
  const probe = source
    .replace(/#[\p{IDC}$]*/gu, (name) => (statics.has(name) ? ' $' : '@') + name.slice(1))
    .replaceAll('import.meta', 'meta');
  try {
    new Script(`(${probe})`);
    return false;
  } catch {
    return true;
  }
}
