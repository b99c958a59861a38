// Describing an object's own properties, without running any getter of the user's.
import { types } from 'node:util';
import {
  ACCESSOR,
  CONFIGURABLE,
  ENUMERABLE,
  ORDINARY,
  stepTo,
  WRITABLE,
  type Properties,
  type Slot,
} from '../graph/graph.js';
import { isModuleLike } from '../reflect.js';
import type { Snapshot } from './snapshot.js';

export function describeProperties(
  snapshot: Snapshot,
  home: object,
  keys: readonly (string | symbol)[],
  parent: number,
): Properties {
  const flags: number[] = [];
  const isModule = !Array.isArray(home) && isModuleLike(home);
  const values = keys.map((key) => {
    const own = Object.getOwnPropertyDescriptor(home, key) as PropertyDescriptor;
    const isData = 'value' in own || isModule || (key === 'stack' && types.isNativeError(home));
    const access = isData ? (own.writable === false ? 0 : WRITABLE) : ACCESSOR;
    flags.push(access | (own.enumerable ? ENUMERABLE : 0) | (own.configurable ? CONFIGURABLE : 0));
    const edge = { parent, step: stepTo(key), home };
    if (isData) return snapshot.visit(Reflect.get(home, key), edge);
    return snapshot.add(edge, (pair) => ({
      kind: 'array',
      items: [own.get, own.set].map((fn) => snapshot.visit(fn, { parent: pair, step: '', home })),
    }));
  });
  const slots = keys.map((key) => snapshot.visit(key, { parent, step: '' }));
  const isOrdinary = flags.every((flag) => flag === ORDINARY);
  return isOrdinary ? { keys: slots, values } : { keys: slots, values, flags };
}

/** The keys of the last record. Rows of a table share the list, so that it is posted once. */
let recordKeys: readonly string[] = [];
let recordSteps: readonly string[] = [];

/** The fast path for the bulk of any large capture: ordinary properties, and no methods. */
export function describeRecord(
  snapshot: Snapshot,
  record: object,
  parent: number,
): Properties | undefined {
  const keys = Reflect.ownKeys(record);
  const values: unknown[] = [];
  let isSameShape = keys.length === recordKeys.length;
  for (let i = 0; i < keys.length; i++) {
    const own = Object.getOwnPropertyDescriptor(record, keys[i]) as PropertyDescriptor;
    const isOrdinary = own.writable && own.enumerable && own.configurable;
    if (!isOrdinary || typeof own.value === 'function' || typeof keys[i] === 'symbol')
      return undefined;
    isSameShape &&= keys[i] === recordKeys[i];
    values.push(own.value);
  }
  const isReusable = keys.length <= 256;
  const shared = isSameShape ? recordKeys : (keys as string[]);
  if (!isSameShape && isReusable) [recordKeys, recordSteps] = [shared, shared.map(stepTo)];
  for (let i = 0; i < values.length; i++) {
    if (typeof values[i] !== 'object' && typeof values[i] !== 'symbol') continue;
    const step = isReusable ? recordSteps[i] : stepTo(keys[i]);
    values[i] = snapshot.visit(values[i], { parent, step });
  }
  return { keys: shared, values: values as Slot[] };
}
