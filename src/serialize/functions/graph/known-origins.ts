import type { Origin } from './graph.js';

/** The values that Ossature made on this thread from an `Origin`. They are captured as that origin. */
export const knownOrigins = new WeakMap<object, Origin>();

export function madeFrom<T extends object>(origin: Origin, value: T): T {
  knownOrigins.set(value, origin);
  return value;
}
