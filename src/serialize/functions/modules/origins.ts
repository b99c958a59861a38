// Whether a value is the program's own, to be copied, or one that a worker can get for itself.
import { types } from 'node:util';
import { knownOrigins, type Origin } from '../graph/graph.js';
import { inspect, type Inspection } from '../inspect/inspector.js';
import { sourceLocationOf, type SourceLocation } from '../inspect/scripts.js';
import { isNamespace, isPlain } from '../reflect.js';
import { analyse } from '../source/analysis.js';
import { findBuiltin } from './builtins.js';
import { forwardsVariable } from './exports-index.js';
import { findExport, findNamespace, packageOf, type Package } from './packages.js';

/** How many of an object's methods are asked where they come from. */
const METHODS_ASKED = 3;

const locations = new WeakMap<object, SourceLocation | undefined>();
const origins = new WeakMap<object, Origin | undefined>();

/** Where a function was written, if the inspector can tell. */
export function locate(fn: object, inspection?: Inspection): SourceLocation | undefined {
  if (locations.has(fn)) return locations.get(fn);
  const analysis = analyse(fn);
  const location = analysis && (inspection ?? inspect(fn))?.location;
  const found = analysis && location && sourceLocationOf(location, analysis);
  locations.set(fn, found);
  return found;
}

/** Who wrote a function. Without its text or an inspector, that is `'unknown'`. */
export function authorOf(fn: object): Package | 'node' | 'program' | 'unknown' {
  const file = locate(fn)?.file;
  if (file === undefined) return 'unknown';
  return file.startsWith('node:') ? 'node' : (packageOf(file) ?? 'program');
}

function search(value: object, fn: object): Origin | undefined {
  if (knownOrigins.has(fn)) return undefined;
  const author = authorOf(fn);
  if (author === 'program') return undefined;
  if (author === 'node') return findBuiltin(value);
  if (author !== 'unknown') {
    return isNamespace(value) ? findNamespace(value, author) : findExport(value, author);
  }
  // An addon's functions have no text, and neither has a function that a package has bound.
  const isForeign = !analyse(fn) && !findBuiltin(fn) && inspect(fn) !== undefined;
  return findBuiltin(value) ?? (isForeign ? findExport(value) : undefined);
}

/** The functions that tell whose an object is. It has no location, so they are its class, or else its methods. */
function representativesOf(value: object): object[] {
  const own = (holder: object, key: string): unknown => {
    try {
      const { value, get } = Object.getOwnPropertyDescriptor(holder, key) ?? {};
      return get && forwardsVariable(holder, key) ? get : value;
    } catch {
      // An export that is not initialised yet.
      return undefined;
    }
  };
  const representatives: object[] = [];
  if (!isPlain(value)) {
    const Class = own(Object.getPrototypeOf(value), 'constructor');
    if (typeof Class === 'function') return [Class];
  }
  for (const key of Object.getOwnPropertyNames(value)) {
    const method = own(value, key);
    if (typeof method === 'function' && representatives.push(method) === METHODS_ASKED) break;
  }
  return representatives;
}

/** How a worker gets its own `value`, if it does not need a copy. A quick search leaves packages out. */
export function originOf(value: object, quick = false): Origin | undefined {
  if (knownOrigins.has(value)) return knownOrigins.get(value);
  if (origins.has(value)) return origins.get(value);
  if (value === globalThis || value === process || value === process.env) return findBuiltin(value);
  if (types.isProxy(value) && typeof value !== 'function' && !isNamespace(value)) return undefined;
  const representatives = typeof value === 'function' ? [value] : representativesOf(value);
  if (quick && representatives.every((fn) => typeof authorOf(fn) === 'object')) return undefined;
  let origin: Origin | undefined;
  for (const fn of representatives) origin ??= search(value, fn);
  if (representatives.length > 0) origins.set(value, origin);
  return origin;
}
