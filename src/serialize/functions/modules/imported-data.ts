// Recognises data that was imported. A function says where it was written, but `threadId` is just a
// number. So data is found by its import statement, and confirmed by comparing it with the export.
import { isBuiltin } from 'node:module';
import { BoundedMap } from '../../bounded-map.js';
import type { Origin } from '../graph/graph.js';
import { fileText } from '../inspect/scripts.js';
import { ownValue } from '../reflect.js';
import { originOf } from './origins.js';
import { findNamedExport } from './packages.js';

interface ImportBinding {
  readonly specifier: string;
  readonly exported: string;
  /** What the search of the package found, which walks every loaded file. */
  found?: { readonly value: unknown; readonly origin: Origin | undefined };
}

const IMPORT =
  /\b(?:import|export)\s*([\w$]+)?\s*,?\s*(?:\{([^{}]*)\})?\s*from\s*['"]([^'"./][^'"]*)['"]/g;
const REQUIRE = /\bconst\s*()\{([^{}]*)\}\s*=\s*require\(['"]([^'"./][^'"]*)['"]\)/g;
const files = new BoundedMap<ReadonlyMap<string, ImportBinding>>(256);

/** Each `a as b` or `a: b` of a list, and each lone `a` as `a as a`. */
export function pairsIn(list?: string): [from: string, to: string][] {
  return (list?.split(',') ?? []).map((item) => {
    const [from, to = from] = item.trim().split(/\s+as\s+|\s*:\s*/);
    return [from, to];
  });
}

/** The variables that a file imports from packages and built-in modules. */
function bindingsIn(file: string): ReadonlyMap<string, ImportBinding> {
  const cached = files.get(file);
  if (cached !== undefined) return cached;
  const text = fileText(file);
  const bindings = new Map<string, ImportBinding>();
  for (const [, byDefault, list, specifier] of [
    ...text.matchAll(IMPORT),
    ...text.matchAll(REQUIRE),
  ]) {
    if (byDefault) bindings.set(byDefault, { specifier, exported: 'default' });
    for (const [exported, local] of pairsIn(list)) bindings.set(local, { specifier, exported });
  }
  files.set(file, bindings);
  return bindings;
}

/** How a worker gets its own value for the top-level variable `name`, if `file` imports it. */
export function importOfVariable(file: string, name: string, value: unknown): Origin | undefined {
  const binding = bindingsIn(file).get(name);
  if (binding === undefined) return undefined;
  const { specifier, exported } = binding;
  if (!isBuiltin(specifier)) {
    if (binding.found === undefined || !Object.is(binding.found.value, value)) {
      binding.found = { value, origin: findNamedExport(specifier, exported, value) };
    }
    return binding.found.origin;
  }
  const module = { specifier: specifier.replace(/^(node:)?/, 'node:'), commonjs: true };
  const exports = process.getBuiltinModule(specifier) as Record<string, unknown>;
  const isSame = exported in exports && Object.is(exports[exported], value);
  return isSame ? { kind: 'import', module, path: [exported] } : undefined;
}

/** How a worker gets its own `exports[key]`, if those are the exports of a package or of Node. */
export function importOfProperty(exports: object, key: string): Origin | undefined {
  if (key === 'default' || !(key in exports)) return undefined;
  // A compiler's wrapper for `import * as` has the module itself as its default export.
  const inner = ownValue(exports, 'default');
  const isWrapper =
    Object(inner) === inner &&
    Object.hasOwn(inner as object, key) &&
    Object.is(Reflect.get(inner as object, key), Reflect.get(exports, key));
  const origin = originOf(exports) ?? (isWrapper ? originOf(inner as object) : undefined);
  return origin?.kind === 'import' ? { ...origin, path: [...origin.path, key] } : undefined;
}
