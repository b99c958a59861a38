// Reading the user's objects without running their getters or their Proxies' traps.
import { types } from 'node:util';
import { constructorOf, type AnyClass } from '../values/registry.js';
import { ANY } from './source/uses.js';

/** The value of an own data property. */
export function ownValue(holder: object, key: PropertyKey): unknown {
  return Object.getOwnPropertyDescriptor(holder, key)?.value;
}

/** The descriptor of an own or inherited property. */
export function descriptorOf(holder: object, key: string): PropertyDescriptor | undefined {
  for (let at = holder; at !== null; at = Object.getPrototypeOf(at)) {
    const descriptor = Object.getOwnPropertyDescriptor(at, key);
    if (descriptor !== undefined) return descriptor;
  }
  return undefined;
}

/** The class whose `prototype` the object is. */
export function classOf(prototype: object): AnyClass | undefined {
  const Class = constructorOf(prototype);
  return Class?.prototype === prototype ? Class : undefined;
}

/** What an object inherits from, nearest first. A Proxy is not asked. */
export function prototypesOf(value: object): object[] {
  const chain: object[] = [];
  for (let at = value; !types.isProxy(at) && (at = Object.getPrototypeOf(at)) !== null;)
    chain.push(at);
  return chain.filter((at) => !types.isProxy(at));
}

/** The built-in at a path such as `['Intl', 'Collator']`. Node defines some by getters, which run. */
export function globalAt<Value = never>(path: readonly string[]): Value {
  return path.reduce<object>((holder, key) => Reflect.get(holder, key), globalThis) as Value;
}

/** Reads a data property or a module's export. For `ANY`, an array's first element represents all. */
export function peek(holder: object, key: string): unknown {
  if (key === ANY) return Array.isArray(holder) ? holder[0] : undefined;
  if (isModuleLike(holder)) return Reflect.get(holder, key);
  return types.isProxy(holder) ? undefined : descriptorOf(holder, key)?.value;
}

/** What lies at the end of a path, if `peek` can read every step. */
export function valueAt(value: unknown, path: readonly string[]): unknown {
  try {
    for (const key of path) value = Object(value) === value ? peek(value!, key) : undefined;
    return value;
  } catch {
    // A variable or an export that is not initialised yet.
    return undefined;
  }
}

/** The value of the variable `name` in the innermost of a function's scopes that declares it. */
export function variableIn(scopes: readonly object[] | undefined, name: string): unknown {
  const declaring = scopes?.find((scope) => Object.hasOwn(scope, name));
  return valueAt(declaring, [name]);
}

/** Whether the object holds a module's exports, so that its getters only read a variable. */
export function isModuleLike(value: object): boolean {
  if (types.isModuleNamespaceObject(value)) return true;
  if (Object.hasOwn(value, '__esModule') || ownValue(value, Symbol.toStringTag) === 'Module')
    return true;
  // What a compiler makes of a CommonJS module for `import * as`: `default`, and for each export a
  // getter (esbuild) or a copy in an object with no prototype (Babel).
  const exports = ownValue(value, 'default');
  if (Object(exports) !== exports) return false;
  const isBare = Object.getPrototypeOf(value) === null;
  return Object.entries(Object.getOwnPropertyDescriptors(value)).every(
    ([key, { get }]) => key === 'default' || ((isBare || !!get) && key in (exports as object)),
  );
}

/** Whether the object is a module's namespace, or the Proxy that vitest puts in front of one. */
export function isNamespace(value: object): boolean {
  return types.isModuleNamespaceObject(value) || (types.isProxy(value) && isModuleLike(value));
}

/** Whether the object is a mere holder of properties, with no class of its own. */
export function isPlain(value: object): boolean {
  const prototype: object | null = Object.getPrototypeOf(value);
  if (prototype === null || prototype === Object.prototype) return true;
  // The Object.prototype of another realm, such as a test runner's sandbox.
  return Object.getPrototypeOf(prototype) === null && Object.hasOwn(prototype, 'isPrototypeOf');
}
