import { types } from 'node:util';

const ARRAY = /^(push|pop|shift|unshift|splice|sort|reverse|fill|copyWithin)$/;
const VIEW = /^(set\w*|sort|reverse|fill|copyWithin|write\w*|swap\d+)$/;
const COLLECTION = /^(set|add|delete|clear)$/;
const SEARCH_PARAMS = /^(append|delete|set|sort)$/;

export function isShared(value: unknown): boolean {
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
export function isMutator(value: object, method: string): boolean {
  const [names, builtIn] = mutatorsOf(value) ?? [];
  if (!names?.test(method)) return false;
  const found = Reflect.get(value, method);
  return found !== undefined && found === Reflect.get(builtIn as object, method);
}
