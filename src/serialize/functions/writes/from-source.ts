// Deciding from a use and the value that it meets whether the use is a write.
import { types } from 'node:util';
import { stepTo } from '../graph/graph.js';
import { descriptorOf, peek } from '../reflect.js';
import { namedSteps, type Use } from '../source/uses.js';

interface Write {
  /** The steps from the variable to what is written. */
  readonly steps: string;
  readonly how: string;
}

const ARRAY = /^(push|pop|shift|unshift|splice|sort|reverse|fill|copyWithin)$/;
const VIEW = /^(set\w*|sort|reverse|fill|copyWithin|write\w*|swap\d+)$/;
const COLLECTION = /^(set|add|delete|clear)$/;
const SEARCH_PARAMS = /^(append|delete|set|sort)$/;

function isShared(value: unknown): boolean {
  return types.isSharedArrayBuffer(ArrayBuffer.isView(value) ? value.buffer : value);
}

function mutatorsOf(value: object): [RegExp, object] | undefined {
  if (Array.isArray(value)) return [ARRAY, Array.prototype];
  if (types.isMap(value)) return [COLLECTION, Map.prototype];
  if (types.isSet(value)) return [COLLECTION, Set.prototype];
  if (types.isDate(value)) return [/^set/, Date.prototype];
  if (value instanceof URLSearchParams) return [SEARCH_PARAMS, URLSearchParams.prototype];
  if (types.isDataView(value)) return [VIEW, DataView.prototype];
  if (types.isTypedArray(value)) return [VIEW, Buffer.prototype];
  return undefined;
}

/** Whether calling `value[method]` runs a built-in method that changes `value`. */
function isMutator(value: object, method: string): boolean {
  const [names, builtIn] = mutatorsOf(value) ?? [];
  if (!names?.test(method)) return false;
  const found = Reflect.get(value, method);
  return found !== undefined && found === Reflect.get(builtIn as object, method);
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
  if (action === 'assign' && descriptorOf(target, last as string)?.set) return undefined;
  if (holders.some((holder) => isWorkersOwn(holder as object))) return undefined;
  const shown = namedSteps(action === 'assign' ? path : leading);
  const steps = shown.map(stepTo).join('');
  if (action === 'call') return { steps, how: `${last}()` };
  if (action === 'mutate') return { steps, how: 'a call that changes its first argument' };
  return { steps, how: 'assignment' };
}
