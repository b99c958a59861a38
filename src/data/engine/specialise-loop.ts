// Compiles a separate copy of a kernel's loop for each user function, so that V8 inlines the function.
import { BoundedMap } from '../../serialize/bounded-map.js';
import { factoryByFunction } from '../../serialize/functions/revive/compile.js';
import { compileInRealm } from '../../serialize/realm.js';
import type { Callee } from './kernel-interface.js';

const copies = new BoundedMap<unknown>(512);
const ids = new WeakMap<object, number>();
let lastId = 0;

/**
 * Evaluates `source()` once for each `variant` and set of functions. V8 keeps type feedback with
 * the code, so a copy that sees only one function inlines it, however many the program has.
 * `variant` must name the source, and the types of the arrays that it is given.
 */
export function specialise<Code>(
  variant: string,
  callees: readonly Callee[],
  source: () => string,
): Code {
  let key = variant;
  for (const { fn, args } of callees) {
    const factory = factoryByFunction.get(fn) ?? fn;
    if (!ids.has(factory)) ids.set(factory, ++lastId);
    key += ` ${ids.get(factory)}/${args.length}`;
  }
  const copy =
    copies.get(key) ??
    compileInRealm(`'use strict';(${source()})`, { filename: 'ossature:kernel' })();
  copies.set(key, copy);
  return copy as Code;
}
