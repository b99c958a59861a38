import type { Origin } from './graph.js';

/** The values that Ossature made from a recipe on this thread. They cross as that recipe. */
export const knownOrigins = new WeakMap<object, Origin>();

export function madeFrom<T extends object>(origin: Origin, value: T): T {
  knownOrigins.set(value, origin);
  return value;
}
