// Loading modules as the user's own file would.
import { existsSync } from 'node:fs';
import Module, { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isMainThread } from 'node:worker_threads';
import { loadGuarded } from '../sync-load.js';
import type { ModuleAddress } from './graph.js';

type Importer = (specifier: string, options?: ImportCallOptions) => Promise<unknown>;

const TYPESCRIPT = /\.([cm]?ts|[jt]sx)$/;
const importers = new Map<string, Importer>();
let requireHooked = false;
let importHooked: Promise<void> | undefined;

/** A script's name as a path. Code with no file, as in `node -e`, lives in the working directory. */
export function pathOf(file: string | undefined): string {
  if (file?.startsWith('file:')) return fileURLToPath(file);
  return file !== undefined && /^([A-Za-z]:)?[\\/]/.test(file) ? file : join(process.cwd(), '_');
}

/** `import()` as it would behave in `file`. */
function importerAt(file: string | undefined): Importer {
  const path = pathOf(file);
  let importer = importers.get(path);
  if (importer === undefined) {
    // Node resolves import() from the script that contains it, and vm's way to say so is
    // experimental and prints a warning.
    const host = new Module(path) as Module & { _compile(text: string, name: string): void };
    host._compile('module.exports = (name, options) => import(name, options);', path);
    importers.set(path, (importer = host.exports as Importer));
  }
  return importer;
}

/** The importer for a function's own `import()`, whose specifier Vite may have rewritten. */
export function dynamicImport(file: string): Importer {
  return async (specifier, options) => {
    let name = String(specifier);
    if (name.startsWith('/')) {
      const candidates = [name, name.replace(/^\/@fs/, ''), join(process.cwd(), name)];
      name = pathToFileURL(candidates.find(existsSync) ?? name).href;
    }
    const isOwnFile = /^(\.|file:)/.test(name) && !name.includes('/node_modules/');
    if (isOwnFile && [name, file].some((path) => TYPESCRIPT.test(path)))
      await enableTypeScriptImport(file);
    return importerAt(file)(name, options);
  };
}

/** `require` as it would behave in `file`. */
export function requireAt(file: string): NodeJS.Require {
  if (TYPESCRIPT.test(file)) enableTypeScriptRequire(file);
  return createRequire(pathOf(file));
}

/** `import.meta` as it would be in `file`. */
export function importMetaAt(file: string): object {
  const filename = pathOf(file);
  const url = pathToFileURL(filename).href;
  const resolve = (specifier: string): string => {
    if (/^(\.{0,2}\/|\w+:)/.test(specifier)) return new URL(specifier, url).href;
    if (Module.isBuiltin(specifier)) return `node:${specifier}`;
    return pathToFileURL(createRequire(filename).resolve(specifier)).href;
  };
  return { dirname: dirname(filename), filename, resolve, url };
}

// On Node 20 a worker does not inherit the hooks of `--import tsx`, and vitest has none to inherit.
/** A file from which tsx resolves, unless this thread has its hooks already or there is no tsx. */
function tsxBase(file: string): string | undefined {
  const flags = process.execArgv.filter((flag) => /\btsx\b/.test(flag));
  if (isMainThread && flags.length > 0) return undefined;
  return [file, undefined, ...flags].map(pathOf).find((base) => {
    try {
      return createRequire(base).resolve('tsx/esm/api');
    } catch {
      return false;
    }
  });
}

function enableTypeScriptRequire(file: string): void {
  const base = requireHooked ? undefined : tsxBase(file);
  if (base === undefined) return;
  requireHooked = true;
  createRequire(base)('tsx/cjs/api').register();
}

async function enableTypeScriptImport(file: string): Promise<void> {
  const base = importHooked ? undefined : tsxBase(file);
  if (base !== undefined) {
    // A .ts file outside a package of ES modules goes through `require`.
    enableTypeScriptRequire(file);
    importHooked = importerAt(base)('tsx/esm/api').then((tsx) => {
      (tsx as { register(): unknown }).register();
    });
  }
  await importHooked;
}

export async function load({ url, specifier, from, commonjs }: ModuleAddress): Promise<unknown> {
  if (specifier?.startsWith('node:'))
    return commonjs ? process.getBuiltinModule(specifier) : import(specifier);
  if (url === undefined) return importerAt(from)(specifier as string);
  if (TYPESCRIPT.test(url)) await enableTypeScriptImport(url);
  return commonjs ? createRequire(url)(pathOf(url)) : import(url);
}

/** Loads a module for a direct call, which cannot wait. */
export function loadNow({ url, specifier, from }: ModuleAddress): unknown {
  return loadGuarded(() =>
    url === undefined
      ? createRequire(pathOf(from))(specifier as string)
      : requireAt(url)(pathOf(url)),
  );
}

/** Follows `path` from a module. Throws if it does not lead to what was asked for. */
export function exportOf(module: unknown, path: readonly string[], callable = false): unknown {
  let value = module as Record<string, unknown>;
  for (const key of path) {
    // Node cannot always see the names that a CommonJS module exports.
    const holder = value === module && !(key in value) ? Object(value.default) : value;
    if (!(key in holder)) {
      const names = Object.keys(value).join(', ') || 'nothing';
      throw new Error(`it has no export named "${path.join('.')}" (it exports ${names})`);
    }
    value = holder[key];
  }
  if (!callable || typeof value === 'function') return value;
  if (value?.__esModule && typeof value.default === 'function') return value.default;
  throw new Error(`its export "${path.join('.')}" is not a function`);
}

/** Why a module could not be used, for the end of an error message. */
export function describeFailure({ url, specifier }: ModuleAddress, cause: unknown): string {
  const text = cause instanceof Error ? cause.message : String(cause);
  const reason = text.replace(/( imported from \S+functions.load\.js|\.)$/, '');
  const needsLoader = (cause as { code?: unknown })?.code === 'ERR_UNKNOWN_FILE_EXTENSION';
  const remedy = needsLoader
    ? 'Install tsx in the project, or give the URL of the compiled file.'
    : 'Check that the module exists there, loads in a worker thread and has that export.';
  return `${specifier ?? url}: ${reason}. ${remedy}`;
}
