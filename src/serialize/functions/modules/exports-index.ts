// Listing the functions and objects that a module exports, with the path to each.
import { types } from 'node:util';

type Path = readonly string[];

/** `() => name`, or `function () { return module.name; }`. */
const FORWARDER = /^(\(\)\s*=>\s*|[\w$ ]*\(\)\s*\{\s*return\s+)[\w$.[\]]+[\s;}]*$/;

/** Whether the property is a getter that only reads a variable, as bundlers make for an export. */
export function forwardsVariable(holder: object, key: string): boolean {
  const get = Object.getOwnPropertyDescriptor(holder, key)?.get;
  const text = get ? Function.prototype.toString.call(get) : '';
  return FORWARDER.test(text) && !/\bthis\b/.test(text);
}

/** Records the shortest path from `root` to each function and object up to `depth` steps away. */
export function indexExports(
  root: unknown,
  depth: number,
  record: (value: object, path: Path) => void,
  /** Whether a getter may be run. Many load a module or print a warning. */
  mayGet: (holder: object, key: string, path: Path) => boolean,
): void {
  const seen = new Set<unknown>([root]);
  const pending: [unknown, Path][] = [[root, []]];
  for (const [holder, path] of pending) {
    if (Object(holder) !== holder) continue;
    const object = holder as object;
    record(object, path);
    const isList = Array.isArray(object) && object !== Array.prototype;
    const isData = isList || ArrayBuffer.isView(object) || types.isProxy(object);
    if (path.length >= depth || isData) continue;
    for (const key of Object.getOwnPropertyNames(object)) {
      let value: unknown;
      try {
        const descriptor = Object.getOwnPropertyDescriptor(object, key);
        value =
          descriptor?.get && mayGet(object, key, path)
            ? Reflect.get(object, key)
            : descriptor?.value;
      } catch {
        // An export that is not initialised yet cannot be what a function has captured.
        continue;
      }
      if (Object(value) !== value || seen.has(value)) continue;
      seen.add(value);
      pending.push([value, [...path, key]]);
    }
  }
}
