// Whether a value is the program's own, to be copied, or one that a worker can get for itself.
import { types } from 'node:util';
import { analyse } from './analysis.js';
import { findBuiltin } from './builtins.js';
import { forwardsVariable } from './exports-index.js';
import type { Recipe } from './graph.js';
import { inspect, type Inspection } from './inspector.js';
import { isNamespace, isPlain } from './narrowing.js';
import { findExport, findNamespace, packageOf, type Package } from './packages.js';
import { recipes } from './recipes.js';
import { placeOf, type Place } from './scripts.js';

/** How many of an object's methods are asked where they come from. */
const METHODS_ASKED = 3;

const places = new WeakMap<object, Place | undefined>();
const origins = new WeakMap<object, Recipe | undefined>();

/** Where a function was written, if the inspector can tell. */
export function locate(fn: object, inspection?: Inspection): Place | undefined {
  if (places.has(fn)) return places.get(fn);
  const analysis = analyse(fn);
  const location = analysis && (inspection ?? inspect(fn))?.location;
  const place = analysis && location && placeOf(location, analysis);
  places.set(fn, place);
  return place;
}

/** Who wrote a function. Without its text or an inspector, that is `'unknown'`. */
export function authorOf(fn: object): Package | 'node' | 'program' | 'unknown' {
  const file = locate(fn)?.file;
  if (file === undefined) return 'unknown';
  return file.startsWith('node:') ? 'node' : (packageOf(file) ?? 'program');
}

function search(value: object, fn: object): Recipe | undefined {
  if (recipes.has(fn)) return undefined;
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

/** An object has no location, so it is judged by its class, or failing that by its methods. */
function witnessesOf(value: object): object[] {
  const own = (holder: object, key: string): unknown => {
    try {
      const { value, get } = Object.getOwnPropertyDescriptor(holder, key) ?? {};
      return get && forwardsVariable(holder, key) ? get : value;
    } catch {
      // An export that is not initialised yet.
      return undefined;
    }
  };
  const witnesses: object[] = [];
  if (!isPlain(value)) {
    const Class = own(Object.getPrototypeOf(value), 'constructor');
    if (typeof Class === 'function') return [Class];
  }
  for (const key of Object.getOwnPropertyNames(value)) {
    const method = own(value, key);
    if (typeof method === 'function' && witnesses.push(method) === METHODS_ASKED) break;
  }
  return witnesses;
}

/** How a worker gets its own `value`, if it does not need a copy. A quick search leaves packages out. */
export function originOf(value: object, quick = false): Recipe | undefined {
  if (recipes.has(value)) return recipes.get(value);
  if (origins.has(value)) return origins.get(value);
  if (value === globalThis || value === process || value === process.env) return findBuiltin(value);
  if (types.isProxy(value) && typeof value !== 'function' && !isNamespace(value)) return undefined;
  const witnesses = typeof value === 'function' ? [value] : witnessesOf(value);
  if (quick && witnesses.every((witness) => typeof authorOf(witness) === 'object'))
    return undefined;
  let recipe: Recipe | undefined;
  for (const witness of witnesses) recipe ??= search(value, witness);
  if (witnesses.length > 0) origins.set(value, recipe);
  return recipe;
}
