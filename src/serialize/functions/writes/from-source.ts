// Deciding from a use and the value that it meets whether the use is a write.
import { types } from 'node:util';
import { isModuleLike } from '../snapshot/narrowing.js';
import { isMutator, isShared } from './mutators.js';
import { stepTo } from '../graph/graph.js';
import { ANY, type Use } from '../source/uses.js';

export interface Write {
  /** The steps from the variable to what is written. */
  readonly steps: string;
  readonly how: string;
}

function describe(holder: object, key: string): PropertyDescriptor | undefined {
  for (let at = holder; at !== null; at = Object.getPrototypeOf(at)) {
    const descriptor = Object.getOwnPropertyDescriptor(at, key);
    if (descriptor !== undefined) return descriptor;
  }
  return undefined;
}

/** Reads a property without running the user's code. An element stands for all of its array. */
function peek(holder: object, key: string): unknown {
  if (key === ANY) return Array.isArray(holder) ? holder[0] : undefined;
  if (isModuleLike(holder)) return Reflect.get(holder, key);
  return types.isProxy(holder) ? undefined : describe(holder, key)?.value;
}

/** What lies at the end of a path, if that can be read without running anybody's code. */
export function valueAt(value: unknown, path: readonly string[]): unknown {
  try {
    return path.reduce(
      (at, key) => (Object(at) === at ? peek(at as object, key) : undefined),
      value,
    );
  } catch {
    // A variable or an export that is not initialised yet.
    return undefined;
  }
}

/**
 * The write that `use` makes to `value` or to something inside it, if it is certain to be one.
 * What `isWorkersOwn` accepts is not a copy, so it may be written.
 */
export function writeIn(
  value: unknown,
  { path, action }: Use,
  isWorkersOwn: (value: object) => boolean,
): Write | undefined {
  if (action === 'read' || action === 'element') return undefined;
  if (action === 'assign' && path.length === 0) return { steps: '', how: 'assignment' };
  const last = action === 'assign' || action === 'call' ? path.at(-1) : undefined;
  const leading = last === undefined ? path : path.slice(0, -1);
  const holders = [value];
  for (const key of leading) {
    if (Object(value) !== value) return undefined;
    holders.push((value = peek(value as object, key)));
  }
  if (Object(value) !== value || isShared(value)) return undefined;
  const target = value as object;
  if (action === 'call' && !isMutator(target, last as string)) return undefined;
  if (last === 'lastIndex' && types.isRegExp(target)) return undefined;
  // A setter may write nothing, or to shared memory; the audit sees what it does.
  if (action === 'assign' && describe(target, last as string)?.set) return undefined;
  if (holders.some((holder) => isWorkersOwn(holder as object))) return undefined;
  const shown = action === 'assign' ? path : leading;
  const steps = (shown.includes(ANY) ? shown.slice(0, shown.indexOf(ANY)) : shown)
    .map(stepTo)
    .join('');
  if (action === 'call') return { steps, how: `${last}()` };
  return {
    steps,
    how: action === 'mutate' ? 'a call that changes its first argument' : 'assignment',
  };
}
