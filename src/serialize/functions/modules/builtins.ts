// Recognising what belongs to JavaScript and to Node, of which every worker has its own.
import { isBuiltin } from 'node:module';
import { mainGlobal } from '../../realm.js';
import type { Origin } from '../graph/graph.js';
import { isModuleLike, isNamespace, ownValue } from '../reflect.js';
import { indexExports } from './exports-index.js';

/** Node's own enumerable globals. Any other enumerable one was assigned by the program. */
const ENUMERABLE_GLOBALS =
  /^(global|(set|clear)(Immediate|Interval|Timeout)|queueMicrotask|structuredClone|atob|btoa|performance|fetch|crypto|navigator|(local|session)Storage|console|process|gc)$/;

/** The getters of built-in modules that lead to more of their exports. */
const LAZY_EXPORTS =
  /^(promises|webcrypto|subtle|parseArgs|MIME\w+|(Read|Write)Stream|getRandomValues)$/;

export function isProgramsGlobal(name: string): boolean {
  const isListed = (global: object): boolean =>
    !!Object.getOwnPropertyDescriptor(global, name)?.enumerable;
  // A sandbox is given some of Node's globals by assignment.
  if (name in mainGlobal && !isListed(mainGlobal)) return false;
  return isListed(globalThis) && !ENUMERABLE_GLOBALS.test(name);
}

const known = new WeakMap<object, Origin>();
const indexedModules = new Set<string>();
let globalsIndexed = false;

function remember(value: object, origin: Origin): void {
  if (!known.has(value)) known.set(value, origin);
}

function indexGlobals(): void {
  globalsIndexed = true;
  remember(globalThis, { kind: 'global', path: [] });
  const roots = Object.getOwnPropertyNames(globalThis)
    .filter((name) => !isProgramsGlobal(name) && !/^(_|global|process$)/.test(name))
    .map((name): [string, unknown] => [name, ownValue(globalThis, name)]);
  roots.push(['Buffer', Buffer], ['performance', performance]);
  roots.push(['Int8Array.__proto__', Object.getPrototypeOf(Int8Array)]);
  // Shallow paths first: `Array`, not `Array.prototype.constructor`.
  for (const depth of [0, 2]) {
    for (const [name, root] of roots) {
      const record = (value: object, path: readonly string[]): void =>
        remember(value, { kind: 'global', path: [...name.split('.'), ...path] });
      indexExports(root, depth, record, () => false);
    }
  }
}

function loadedModules(): string[] {
  const { moduleLoadList } = mainGlobal.process as unknown as { moduleLoadList: string[] };
  const names = moduleLoadList.map((entry) => entry.replace('NativeModule ', 'node:'));
  return [...names, 'node:process'].filter((name) => !name.startsWith('node:_') && isBuiltin(name));
}

function indexModules(): void {
  for (const specifier of loadedModules()) {
    if (indexedModules.has(specifier)) continue;
    indexedModules.add(specifier);
    const module = { specifier, commonjs: true };
    // These two lead on to the program's own modules and listeners.
    const depth = specifier === 'node:module' || specifier === 'node:process' ? 1 : 2;
    indexExports(
      process.getBuiltinModule(specifier),
      depth,
      (value, path) => {
        if (path.some((key) => /^(_|mainModule)/.test(key))) return;
        remember(value, { kind: 'import', module, path });
      },
      (_, key, path) => path.length === 0 && LAZY_EXPORTS.test(key),
    );
  }
}

/** How a worker gets its own `value`, if that is a global or an export of a `node:` module. */
export function findBuiltin(value: object): Origin | undefined {
  if (isNamespace(value) || (Object.hasOwn(value, 'default') && isModuleLike(value))) {
    const exports: unknown = Object.hasOwn(value, 'default') && Reflect.get(value, 'default');
    const specifier = loadedModules().find((name) => process.getBuiltinModule(name) === exports);
    return specifier ? { kind: 'import', module: { specifier }, path: [] } : undefined;
  }
  if (!globalsIndexed) indexGlobals();
  if (!known.has(value)) indexModules();
  const found = known.get(value);
  if (found !== undefined || typeof value !== 'function') return found;
  // Node defines many globals by getters that load them, so only the likely one is asked for.
  const name = ownValue(value, 'name');
  const isGlobal =
    typeof name === 'string' && !isProgramsGlobal(name) && Reflect.get(globalThis, name) === value;
  return isGlobal ? { kind: 'global', path: [name] } : undefined;
}
