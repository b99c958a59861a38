// Copying the built-in kinds of object, one level deep.
import { inspect, types } from 'node:util';
import type { NodeShape, Slot } from '../graph/graph.js';
import type { RefusalReason } from '../diagnostics/refusals.js';
import { globalAt } from '../reflect.js';

type Visit = (value: unknown, step: string) => Slot;

/** A container's shape, and the prototype that an object of that shape has unless told otherwise. */
type Container = readonly [NodeShape, prototype: object];

const INTL =
  /^Intl\.(Collator|DateTimeFormat|DisplayNames|ListFormat|NumberFormat|PluralRules|RelativeTimeFormat|Segmenter)$/;
const SHORT_ARRAY = 256;

export function tagOf(value: object): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

/** The keys of an array that are not indexes. Listing them all would cost a string an element. */
export function extraKeysOf(array: ArrayLike<unknown>): (string | symbol)[] {
  const options = { maxArrayLength: 0, depth: 0, customInspect: false };
  if (array.length > SHORT_ARRAY && /items\s*\]$/.test(inspect(array, options))) return [];
  const keys = Reflect.ownKeys(array);
  return keys.slice(Array.isArray(array) ? keys.lastIndexOf('length') + 1 : array.length);
}

function isAllNumbers(array: readonly unknown[]): array is number[] {
  for (let i = 0; i < array.length; i++) if (typeof array[i] !== 'number') return false;
  return true;
}

function arrayShape(array: readonly unknown[], visit: Visit): NodeShape {
  if (array.length > 0 && isAllNumbers(array))
    return {
      kind: 'numbers',
      items: array.length > SHORT_ARRAY ? new Float64Array(array) : Array.from(array),
    };
  const items: Slot[] = new Array(array.length);
  Array.prototype.forEach.call(array, (item: unknown, i) => {
    items[i] = typeof item === 'string' ? item : visit(item, `[${i}]`);
  });
  return { kind: 'array', items };
}

function viewShape(view: ArrayBufferView, visit: Visit): Container {
  const isBuffer = Buffer.isBuffer(view);
  const type = isBuffer ? 'Buffer' : tagOf(view);
  const length = types.isTypedArray(view) ? view.length : view.byteLength;
  // The rest of Node's pool is other people's data.
  const isPooled =
    isBuffer &&
    view.buffer.byteLength === Buffer.poolSize &&
    !types.isSharedArrayBuffer(view.buffer);
  const memory = isPooled ? new Uint8Array(view).buffer : view.buffer;
  const buffer = visit(memory, '') as [number];
  const offset = isPooled ? 0 : view.byteOffset;
  return [{ kind: 'view', type, buffer, offset, length }, Reflect.get(globalThis, type).prototype];
}

function constructed(value: object): Container | undefined {
  const tag = tagOf(value);
  let args: unknown[];
  if (value instanceof URL || value instanceof URLSearchParams) args = [String(value)];
  else if (value instanceof TextEncoder) args = [];
  else if (value instanceof TextDecoder) {
    args = [value.encoding, { fatal: value.fatal, ignoreBOM: value.ignoreBOM }];
  } else if (INTL.test(tag)) {
    const options = (value as Intl.Collator).resolvedOptions();
    args = [options.locale, options];
  } else return undefined;
  const path = tag.split('.');
  return [{ kind: 'constructed', path, args }, globalAt<{ prototype: object }>(path).prototype];
}

/** Gives `undefined` for an object that is nothing but its properties. */
export function containerOf(value: object, visit: Visit): Container | undefined {
  if (Array.isArray(value)) return [arrayShape(value, visit), Array.prototype];
  if (ArrayBuffer.isView(value)) return viewShape(value, visit);
  if (types.isMap(value)) {
    const items: Slot[] = [];
    Map.prototype.forEach.call(value, (item: unknown, key: unknown) => {
      const shown =
        typeof key === 'string' ? JSON.stringify(key) : typeof key === 'number' ? key : '…';
      items.push(visit(key, '.keys()'), visit(item, `.get(${shown})`));
    });
    return [{ kind: 'map', items }, Map.prototype];
  }
  if (types.isSet(value)) {
    const items = Array.from(Set.prototype.values.call(value), (item) => visit(item, '.values()'));
    return [{ kind: 'set', items }, Set.prototype];
  }
  if (types.isSharedArrayBuffer(value))
    return [{ kind: 'buffer', bytes: value }, SharedArrayBuffer.prototype];
  if (types.isArrayBuffer(value)) {
    const bytes =
      value.byteLength === 0 ? new ArrayBuffer(0) : new Uint8Array(value).slice().buffer;
    return [{ kind: 'buffer', bytes }, ArrayBuffer.prototype];
  }
  if (types.isRegExp(value)) {
    return [
      { kind: 'regexp', value: new RegExp(value), lastIndex: value.lastIndex },
      RegExp.prototype,
    ];
  }
  if (types.isNativeError(value)) return [{ kind: 'error' }, Error.prototype];
  const isCloned =
    types.isDate(value) ||
    (types.isBoxedPrimitive(value) && !types.isSymbolObject(value)) ||
    types.isKeyObject(value) ||
    types.isCryptoKey(value) ||
    /^(Blob|WebAssembly\.Module)$/.test(tagOf(value));
  if (!isCloned) return constructed(value);
  const copy = structuredClone(value);
  // On Node 22 a slice of a Blob has a class of its own, which its copy lacks.
  const model = value.constructor?.name === 'TransferableBlob' ? value : copy;
  return [{ kind: 'cloned', value: copy }, Object.getPrototypeOf(model)];
}

/** Why no copy of `value` could work, if its kind alone says so. */
export function refusalReasonFor(value: object): RefusalReason | undefined {
  if (types.isExternal(value)) return { what: 'is memory that an addon owns' };
  if (types.isPromise(value)) {
    return { what: 'is a Promise', remedy: 'Await it first, and capture its result.' };
  }
  if (types.isWeakMap(value) || types.isWeakSet(value)) {
    return { what: `is a ${tagOf(value)}, whose entries cannot be listed` };
  }
  if (types.isGeneratorObject(value) || /Iterator$/.test(tagOf(value))) {
    return { what: 'is an iterator', remedy: 'Collect its values in an array, and capture that.' };
  }
  return undefined;
}
