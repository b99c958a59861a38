// A loader that transforms Ossature, as tsx does and as vitest does with a linked package, makes a
// second copy of the modules that Node itself loads. State that both copies must share lives here.
const KEY = Symbol.for(import.meta.url);

if (!Object.hasOwn(globalThis, KEY)) Object.defineProperty(globalThis, KEY, { value: new Map() });
const values = Reflect.get(globalThis, KEY) as Map<string, unknown>;

/** The thread's one value of this name. */
export function once<T>(name: string, first: T): T {
  if (!values.has(name)) values.set(name, first);
  return values.get(name) as T;
}
