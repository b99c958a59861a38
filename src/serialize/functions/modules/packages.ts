// Recognising the exports of packages, which a worker imports and does not copy.
import { isBuiltin } from 'node:module';
import { join, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { CODE_ROOT } from '../../../modules.js';
import { forwardsVariable, indexExports } from './exports-index.js';
import { entryFile } from './from-module.js';
import type { ModuleAddress, Origin } from '../graph/graph.js';
import { loadedNamespace, pathOf } from './load.js';
import { isModuleLike } from '../reflect.js';
import { fileText, loadedScripts } from '../inspect/scripts.js';

export interface Package {
  readonly name: string;
  readonly folder: string;
}

type PackageFile = { path: string; isModule: boolean; owner: Package };

/** Ossature is a package wherever it lies: installed, linked or referring to itself. */
export const OSSATURE: Package = {
  name: 'ossature',
  folder: CODE_ROOT + sep,
};
const INSTALLED = /^.*[\\/]node_modules[\\/]((?:@[^\\/]+[\\/])?[^.\\/][^\\/]*)[\\/]/;

const known = new WeakMap<object, Origin>();
const namespaces = new Map<string, unknown>();
const indexed = new Set<string>();
const packages = new Map<string, Package | undefined>();
let entry: string | undefined;

/** The package that a script belongs to. A program that is itself installed is not one. */
export function packageOf(file: string): Package | undefined {
  if (packages.has(file)) return packages.get(file);
  const path = /^(file:|\/|[A-Za-z]:)/.test(file) ? pathOf(file) : '';
  const [folder, name] = INSTALLED.exec(path) ?? [];
  entry ??= entryFile() ?? '';
  let found: Package | undefined;
  if (path.startsWith(OSSATURE.folder)) found = OSSATURE;
  else if (folder && name && INSTALLED.exec(entry)?.[0] !== folder)
    found = { name: name.replace(sep, '/'), folder };
  packages.set(file, found);
  return found;
}

function exportsOf({ path, isModule }: PackageFile): unknown {
  if (!isModule) return require.cache[path]?.exports;
  try {
    if (!namespaces.has(path)) namespaces.set(path, loadedNamespace(path));
  } catch {
    // It has a top-level await, or is still being evaluated: its functions are copied instead.
    namespaces.set(path, undefined);
  }
  return namespaces.get(path);
}

function addressOf({ path, isModule, owner }: PackageFile): ModuleAddress {
  return { url: pathToFileURL(path).href, specifier: owner.name, commonjs: !isModule };
}

function indexFile(file: PackageFile): void {
  const key = `${file.isModule}:${file.path}`;
  if (indexed.has(key) || !(file.isModule || require.cache[file.path]?.loaded)) return;
  indexed.add(key);
  const module = addressOf(file);
  indexExports(
    exportsOf(file),
    2,
    (value, path) => {
      if (!known.has(value)) known.set(value, { kind: 'import', module, path });
    },
    (holder, key, path) =>
      isModuleLike(holder) || (path.length === 0 && forwardsVariable(holder, key)),
  );
}

/**
 * The loaded files of `owner`, or of every package. An entry comes before the files that it loads,
 * which may not work without it.
 */
function* filesOf(owner?: Package): Generator<PackageFile> {
  const modules = [...loadedScripts().values()]
    .filter((script) => script.isModule)
    .map(({ file }) => file);
  // V8 forgets a CommonJS script that defines no function, as an entry often does.
  for (const [position, file] of [...modules, ...Object.keys(require.cache)].entries()) {
    const found = packageOf(file);
    if (found === undefined || (owner !== undefined && found.folder !== owner.folder)) continue;
    yield { path: pathOf(file), isModule: position < modules.length, owner: found };
  }
}

/** How a worker imports `value`, if `owner` exports it; with no `owner`, if any package does. */
export function findExport(value: object, owner?: Package): Origin | undefined {
  if (known.has(value)) return known.get(value);
  for (const file of filesOf(owner)) {
    indexFile(file);
    if (known.has(value)) return known.get(value);
  }
  return undefined;
}

/** How a worker imports the export `key` of the package in `specifier`, if that is `value`. */
export function findNamedExport(
  specifier: string,
  key: string,
  value: unknown,
): Origin | undefined {
  for (const file of filesOf()) {
    const { name } = file.owner;
    if (specifier !== name && !specifier.startsWith(`${name}/`)) continue;
    const exports = Object(exportsOf(file));
    if (!(key in exports) || !Object.is(exports[key], value)) continue;
    return { kind: 'import', module: addressOf(file), path: [key] };
  }
  return undefined;
}

/** The function that a loaded file of the package exports at `path`, and the object that has it. */
export function exportedFunction(
  name: string,
  path: readonly string[],
): [object, unknown] | undefined {
  for (const file of filesOf()) {
    if (file.owner.name !== name) continue;
    let value = exportsOf(file);
    let holder;
    for (const key of path) {
      holder = Object(value);
      // The default export of a CommonJS module is the module.
      if (key !== 'default' || key in holder) value = holder[key];
    }
    if (typeof value === 'function') return [value, holder];
  }
  return undefined;
}

/** Whether a loaded file of the package exports `key`. Each has a default export. */
export function hasExport(name: string, key = 'default'): boolean {
  const has = (file: PackageFile): boolean =>
    file.owner.name === name && key in Object(exportsOf(file));
  return key === 'default' || [...filesOf()].some(has);
}

/** The name of the package that a specifier, or a path into an installed one, stands for. */
export function packageNamed(specifier: string): string | undefined {
  if (isBuiltin(specifier)) return undefined;
  const name =
    INSTALLED.exec(specifier)?.[1] ?? /^(@[^/]+\/)?[\w-][^/:]*(?=\/|$)/.exec(specifier)?.[0];
  return name?.replace(sep, '/');
}

const dependencies = new Map<string, readonly string[]>();

/** The packages that a loaded one says that it uses. */
export function dependenciesOf(name: string): readonly string[] {
  if (dependencies.has(name)) return dependencies.get(name)!;
  for (const { owner } of filesOf()) {
    if (owner.name !== name) continue;
    try {
      const manifest = JSON.parse(fileText(join(owner.folder, 'package.json')));
      dependencies.set(
        name,
        Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies }),
      );
    } catch {
      // A folder under node_modules needs no manifest.
      dependencies.set(name, []);
    }
    break;
  }
  return dependencies.get(name) ?? [];
}

/** How a worker imports a namespace that has the same exports as `namespace`. */
export function findNamespace(namespace: object, owner: Package): Origin | undefined {
  const keys = Object.keys(namespace).filter((key) => key !== '__esModule');
  for (const file of filesOf(owner)) {
    const exports = Object(exportsOf(file));
    const isSame = (key: string): boolean =>
      Object.is(Reflect.get(namespace, key), exports[key]) ||
      (key === 'default' && Reflect.get(namespace, key) === exports);
    if (!keys.every(isSame)) continue;
    const module = { url: pathToFileURL(file.path).href, specifier: owner.name };
    return { kind: 'import', module, path: [] };
  }
  return undefined;
}
