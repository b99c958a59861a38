// The batches that need no tape: numbers alone, and a few small values of plain data.
import { isProxy } from 'node:util/types';
import type { Encoded, Packet } from '../contract.js';

/** Up to this many items and values, cloning is faster than making a buffer and reading it. */
const FEW_ITEMS = 16;
const FEW_VALUES = 64;
const NOT_PLAIN = Symbol('not plain');
const NONE_REFUSED: Encoded['refused'] = Object.freeze([]);

/** Whether the property is the holder's own, and reading it runs no code of the user's. */
export function isOwnData(holder: object, key: PropertyKey): boolean {
  const field = Object.getOwnPropertyDescriptor(holder, key);
  return field !== undefined && field.get === undefined;
}

/** Gives undefined if the batch needs a tape. Runs no getter, as the tape would run it again. */
export function encodeDirectly(items: readonly unknown[]): Encoded | undefined {
  return items.length <= FEW_ITEMS
    ? encodeFew(items)
    : (encodeIntegers(items) ?? encodeNumbers(items));
}

function encoded(form: object, transfer: ArrayBuffer[], bytes: number): Encoded {
  return { packet: form as Packet, transfer, bytes, consumes: false, refused: NONE_REFUSED };
}

// V8 computes with integers more slowly once they are held as doubles, `%` above all.
function encodeIntegers(items: readonly unknown[]): Encoded | undefined {
  if (!isInt32(items[0])) return undefined;
  const integers = new Int32Array(items.length);
  for (let i = 0; i < items.length; i++) {
    const item = items[i];
    if (!isInt32(item)) return undefined;
    integers[i] = item;
  }
  return encoded(integers, [integers.buffer], integers.byteLength);
}

function isInt32(item: unknown): item is number {
  return typeof item === 'number' && Object.is(item | 0, item);
}

function encodeNumbers(items: readonly unknown[]): Encoded | undefined {
  if (typeof items[0] !== 'number') return undefined;
  const numbers = new Float64Array(items.length);
  for (let i = 0; i < items.length; i++) {
    const item = items[i];
    if (typeof item !== 'number') return undefined;
    numbers[i] = item;
  }
  return encoded(numbers, [numbers.buffer], numbers.byteLength);
}

interface CopyCounts {
  values: number;
  characters: number;
  readonly objects: object[];
}

function encodeFew(items: readonly unknown[]): Encoded | undefined {
  const counts: CopyCounts = { values: 0, characters: 0, objects: [] };
  const copies: unknown[] = [];
  for (let i = 0; i < items.length; i++) {
    const copy = copyPlain(items[i], counts);
    if (copy === NOT_PLAIN) return undefined;
    copies.push(copy);
  }
  return encoded(copies, [], counts.values * 8 + counts.characters);
}

/** Copies a small tree of records, dense arrays and primitives, which clone carries exactly. */
function copyPlain(value: unknown, counts: CopyCounts): unknown {
  if (++counts.values > FEW_VALUES) return NOT_PLAIN;
  if (typeof value === 'number' || typeof value === 'boolean' || value == null) return value;
  if (typeof value === 'string') {
    counts.characters += value.length;
    return value;
  }
  if (typeof value !== 'object' || isProxy(value) || counts.objects.includes(value))
    return NOT_PLAIN;
  counts.objects.push(value);

  const isArray = Array.isArray(value);
  if (Object.getPrototypeOf(value) !== (isArray ? Array : Object).prototype) return NOT_PLAIN;
  if (isArray && value.length > FEW_VALUES) return NOT_PLAIN;
  const keys = Object.keys(value);
  if (isArray && keys.length !== value.length) return NOT_PLAIN;
  const copy = (isArray ? [] : {}) as Record<PropertyKey, unknown>;
  for (let i = 0; i < keys.length; i++) {
    const key = isArray ? i : keys[i];
    if (isArray ? keys[i] !== String(i) : key in Object.prototype) return NOT_PLAIN;
    if (!isOwnData(value, key)) return NOT_PLAIN;
    const part = copyPlain((value as typeof copy)[key], counts);
    if (part === NOT_PLAIN) return NOT_PLAIN;
    copy[key] = part;
  }
  return copy;
}
