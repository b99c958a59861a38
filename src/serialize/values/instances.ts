// Takes apart, and puts together again, the objects that are more than a record or a list.
import { OMITTED } from './fill-fields.js';
import { Base, ERRORS, nameOf, NO_SLOT, notRegistered, type ObjectKind } from './kinds.js';
import { Refusal } from './refusal.js';

/** The fields of an error that travel although they are not enumerable. */
const ERROR_FIELDS = ['stack', 'message', 'name', 'code', 'cause', 'errors', 'error', 'suppressed'];

/** The members of a Set, or the keys and values of a Map in turn. */
export function entriesOf(value: object, base: number): unknown[] | undefined {
  if (base !== Base.MAP && base !== Base.SET) return undefined;
  const entries: unknown[] = [];
  if (base === Base.SET) Set.prototype.forEach.call(value, (member) => entries.push(member));
  else Map.prototype.forEach.call(value, (entry, key) => entries.push(key, entry));
  return entries;
}

/** The keys that travel, the enumerable ones first. */
export function fieldsOf(value: object, kind: ObjectKind): { keys: string[]; enumerable: number } {
  const { base, slot } = kind;
  const isError = base >= Base.DOM;
  const registered = slot !== NO_SLOT;
  const keys = !registered && (base === Base.MAP || base === Base.SET) ? [] : Object.keys(value);
  const enumerable = keys.length;
  if (!registered && !isError) return { keys, enumerable };

  const symbol = isError ? undefined : Object.getOwnPropertySymbols(value).at(0);
  if (symbol !== undefined) {
    const name = nameOf(Object.getPrototypeOf(value));
    throw new Refusal(
      `this ${name} has a field named by ${symbol.toString()}, and a symbol cannot cross. ` +
        `Say what travels with registerClass(${name}, { reduce, expand }).`,
    );
  }
  const names = Object.getOwnPropertyNames(value);
  if (names.length > enumerable) {
    for (const key of names) {
      const field = Object.getOwnPropertyDescriptor(value, key);
      if (field?.enumerable !== false || (base === Base.ARRAY && key === 'length')) continue;
      const plain = ['string', 'number', 'boolean', 'bigint'].includes(typeof field.value);
      if (registered || plain || ERROR_FIELDS.includes(key)) keys.push(key);
    }
  }
  for (const key of kind.inherited) if (!Object.hasOwn(value, key)) keys.push(key);
  return { keys, enumerable };
}

/** A copy of one of Node's own objects, which proves that posting it cannot fail. */
export function cloneOf(value: object, name: string): object {
  const prototype: object = Object.getPrototypeOf(value);
  let copy: object;
  try {
    copy = structuredClone(value);
  } catch (cause) {
    const advice = 'Send its data in its place, or register its class if that is your own.';
    throw new Refusal(`this ${name} cannot be cloned. ${advice}`, { cause });
  }
  // A class of the user's with the same name comes out as a plain object.
  if (nameOf(Object.getPrototypeOf(copy)) !== name) throw notRegistered(prototype);
  return copy;
}

/** An empty object of a base other than DOMException. No constructor of the user's runs. */
export function createShell(base: number, size: number, prototype: object | undefined): object {
  if (base === Base.OBJECT) return prototype ? Object.create(prototype) : {};
  if (base === Base.BARE) return Object.setPrototypeOf({}, null);
  let shell: object;
  if (base === Base.ARRAY) shell = new Array(size);
  else if (base === Base.MAP) shell = new Map();
  else if (base === Base.SET) shell = new Set();
  else {
    const error = new Error();
    delete error.stack;
    return Object.setPrototypeOf(error, prototype ?? ERRORS[base - Base.ERROR].prototype);
  }
  return prototype ? Object.setPrototypeOf(shell, prototype) : shell;
}

/** Adds `values[start..end]` to a Map or Set, whatever a subclass makes of `set` and `add`. */
export function fillEntries(
  shell: object,
  base: number,
  values: readonly unknown[],
  start: number,
  end: number,
): void {
  for (let i = start; i < end; i += base === Base.MAP ? 2 : 1) {
    if (values[i] === OMITTED) continue;
    if (base === Base.SET) Set.prototype.add.call(shell, values[i]);
    else if (values[i + 1] !== OMITTED) Map.prototype.set.call(shell, values[i], values[i + 1]);
  }
}
