// Cheap estimates of how many bytes an item holds, for flow control.
import { isAnyArrayBuffer, isProxy } from 'node:util/types';
import { isOwnData } from './direct.js';

/** How many containers are opened in one item. */
const BUDGET = 32;
const MAX_DEPTH = 6;
/** How many properties stand for a larger object. */
const FIELDS = 64;
/** How many elements stand for a longer collection. */
const SAMPLES = 8;
const WORD = 8;
const OBJECT = 32;

const SMALL = 4096;
const CHECKS_AFTER_LARGE = 1000;

let budget = 0;

/**
 * A cheap estimate of an item's bytes, for flow control. It samples large items, skips properties
 * that are getters, and never throws.
 */
export function estimateBytes(value: unknown): number {
  if (typeof value === 'number') return WORD;
  budget = BUDGET;
  try {
    return valueBytes(value, MAX_DEPTH) || WORD;
  } catch {
    return OBJECT;
  }
}

/**
 * Gives an `estimateBytes` for one stream. While its objects are small it opens only one in seven, since
 * that costs as much as a cheap stage does.
 */
export function streamEstimator(): (item: unknown) => number {
  let [last, skips, checksLeft] = [0, 0, 0];
  return (item) => {
    if (typeof item !== 'object' || ArrayBuffer.isView(item)) return estimateBytes(item);
    if (skips-- > 0) return last;
    last = estimateBytes(item);
    // After a large object, many small ones must pass before it skips any again.
    checksLeft = last > SMALL ? CHECKS_AFTER_LARGE : Math.max(0, checksLeft - 1);
    skips = checksLeft > 0 ? 0 : 6;
    return last;
  };
}

function valueBytes(value: unknown, depth: number): number {
  if (typeof value === 'string') return 2 * WORD + value.length;
  if (typeof value === 'object' && value !== null) return OBJECT + objectBytes(value, depth - 1);
  return typeof value === 'bigint' ? bigIntBytes(value) : WORD;
}

/** The bytes of a BigInt, at most four times too many. A shift past its end costs nothing. */
function bigIntBytes(value: bigint): number {
  if (BigInt.asIntN(128, value) === value) return 2 * WORD;
  let bytes = 1 << 27;
  for (; bytes > 64; bytes /= 4) {
    const above = value >> BigInt(bytes * 2);
    if (above !== 0n && above !== -1n) break;
  }
  return bytes;
}

function objectBytes(value: object, depth: number): number {
  // A view counts for what it shows, as that is what travels.
  if (ArrayBuffer.isView(value)) return value.byteLength;
  if (depth < 0 || budget-- <= 0 || isProxy(value)) return 0;
  if (Array.isArray(value)) {
    const { length } = value;
    const stride = Math.ceil(length / SAMPLES);
    let [bytes, sampled] = [0, 0];
    for (let i = 0; i < length; i += stride, sampled++) {
      bytes += valueBytes(value[i], depth);
    }
    return scaled(bytes, sampled, length);
  }
  if (Object.getPrototypeOf(value) !== Object.prototype) {
    if (isAnyArrayBuffer(value)) return value.byteLength;
    if (value instanceof Map || value instanceof Set) return collectionBytes(value, depth);
  }
  let bytes = 0;
  let count = 0;
  for (const key in value) {
    if (count++ >= FIELDS || !isOwnData(value, key)) continue;
    bytes += valueBytes((value as Record<string, unknown>)[key], depth);
  }
  return scaled(bytes, Math.min(count, FIELDS), count);
}

function collectionBytes(collection: Map<unknown, unknown> | Set<unknown>, depth: number): number {
  const isMap = collection instanceof Map;
  const entries = (isMap ? Map : Set).prototype.entries.call(collection);
  let [bytes, sampled] = [0, 0];
  for (const [key, value] of entries) {
    if (sampled === SAMPLES) break;
    bytes += valueBytes(key, depth) + (isMap ? valueBytes(value, depth) : 0);
    sampled++;
  }
  return scaled(bytes, sampled, collection.size);
}

function scaled(bytes: number, sampled: number, count: number): number {
  return sampled === count ? bytes : Math.ceil((bytes / sampled) * count);
}
