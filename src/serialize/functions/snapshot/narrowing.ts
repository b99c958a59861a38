// Decides when a partial copy will do: a function that only names properties of an object needs no
// others. That is how one import is taken from a compiled module, whose other exports may be anything.
import { types } from 'node:util';
import { isModuleLike, isPlain } from '../reflect.js';
import { analyse } from '../source/analysis.js';
import { ANY, type Use } from '../source/uses.js';

/** The uses of each property of `value`, or `undefined` if the object is needed as a whole. */
export function usesByProperty(
  value: object,
  uses: readonly Use[],
): Map<string, Use[]> | undefined {
  const byKey = groupByFirstStep(uses);
  if (byKey === undefined) return undefined;
  if (value instanceof AbortController && byKey.size === 1 && byKey.has('signal')) return byKey;
  const isFunction = typeof value === 'function';
  // The properties of a function, such as lodash's `_`, are taken apart like those of an object.
  if (isFunction && (types.isProxy(value) || analyse(value)?.classText || byKey.has('prototype')))
    return undefined;
  const isModule = !isFunction && isModuleLike(value);
  if (!isModule && !isFunction && (types.isProxy(value) || !isPlain(value))) return undefined;
  if (isModule && (Symbol.toStringTag in value || types.isProxy(value))) return byKey;
  for (const [key, inner] of byKey) {
    const descriptor = Object.getOwnPropertyDescriptor(value, key);
    if (!isModule && (descriptor === undefined ? key in value : !('value' in descriptor)))
      return undefined;
    if (!inner.some(({ path, action }) => action === 'call' && path.length === 0)) continue;
    const method: unknown = Reflect.get(value, key);
    if (typeof method !== 'function') continue;
    // A method gets the object as `this`. A default export is called that way only by accident.
    if ((analyse(method)?.usesThis ?? !isModule) && !(isModule && key === 'default'))
      return undefined;
  }
  return byKey;
}

/** Groups uses by the property with which they begin, unless one of them begins with none. */
export function groupByFirstStep(uses: readonly Use[]): Map<string, Use[]> | undefined {
  const byKey = new Map<string, Use[]>();
  for (const { path, action } of uses) {
    if (path.length === 0 || path[0] === ANY) return undefined;
    const inner = byKey.get(path[0]) ?? [];
    byKey.set(path[0], inner);
    inner.push({ path: path.slice(1), action });
  }
  return byKey;
}

/** Whether the uses only read numbers out of an array, which therefore cannot be written to. */
export function onlyReadsElements(uses: readonly Use[]): boolean {
  return uses.every(({ path, action }) =>
    action === 'element' ? path.length === 0 : action === 'read' && path.join() === 'length',
  );
}
