// Identities for classes and symbols. A `perThread` value outlives the run that brought it, and each
// run has its own copies of those. With an identity, all copies of one mean the same.

const counter = { prefix: '', last: 0 };
const identities = new WeakMap<WeakKey, string>();
const symbols = new Map<string, symbol>();

/** Unique among all the callers of a cluster. */
export function uniqueId(): string {
  counter.prefix ||= process.getBuiltinModule('node:crypto').randomUUID();
  return `${counter.prefix}/${++counter.last}`;
}

export function identityOf(value: WeakKey): string {
  if (!identities.has(value)) identities.set(value, uniqueId());
  return identities.get(value)!;
}

/** This thread's one copy of a symbol. */
export function symbolNamed(identity: string, description: string | undefined): symbol {
  if (!symbols.has(identity)) symbols.set(identity, Symbol(description));
  return symbols.get(identity)!;
}

/** The identity of the class that each prototype belongs to. */
const prototypes = new WeakMap<object, string>();

export function sharedHasInstance(this: { prototype: object }, value: unknown): boolean {
  const identity = prototypes.get(this.prototype);
  let at = Object(value) === value ? Object.getPrototypeOf(value) : null;
  for (; at !== null; at = Object.getPrototypeOf(at))
    if (at === this.prototype || (identity && prototypes.get(at) === identity)) return true;
  return false;
}

/** Makes `instanceof` a copy of a class accept the instances of its other copies. */
export function shareInstanceOf(Class: { prototype: object }, identity: string): void {
  prototypes.set(Class.prototype, identity);
  if (Reflect.get(Class, Symbol.hasInstance) === Function.prototype[Symbol.hasInstance])
    Object.defineProperty(Class, Symbol.hasInstance, {
      value: sharedHasInstance,
      configurable: true,
    });
}
