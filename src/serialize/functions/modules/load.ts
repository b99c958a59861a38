// Loading modules as the user's own file would.
import { existsSync, readFileSync } from 'node:fs';
import Module, { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { constants, runInThisContext } from 'node:vm';
import { isMainThread } from 'node:worker_threads';
import { isSandboxed } from '../../realm.js';
import { loadGuarded } from '../../sync-load.js';
import type { ModuleAddress } from '../graph/graph.js';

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

// Node resolves import() from the script that contains it. The option that lets a script of vm's do so
// prints a warning when it is first used, about which the user could do nothing.
const IMPORT_SOURCE = `(name, options) => {
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try { return import(name, options); } finally { process.emitWarning = emitWarning; }
}`;

/** `import()` as it would behave in `file`. It also works in jest's sandbox, which has none. */
export function importerAt(file: string | undefined): Importer {
  const filename = pathOf(file);
  if (!importers.has(filename)) {
    const importModuleDynamically = constants.USE_MAIN_CONTEXT_DEFAULT_LOADER;
    importers.set(filename, runInThisContext(IMPORT_SOURCE, { filename, importModuleDynamically }));
  }
  return importers.get(filename)!;
}

/** The exports of an ES module that the program has imported. */
export function loadedNamespace(path: string): unknown {
  const require = createRequire(path);
  return loadGuarded(() => {
    if (!require.extensions['.ts']) {
      const exports: unknown = require(path);
      // An entry there would pass for a CommonJS module.
      delete require.cache[path];
      return exports;
    }
    // A loader such as tsx answers `require` with a second copy. Only the method that it is itself
    // built on gets past it.
    const host = new Module(path) as Module & { _compile(...args: string[]): void };
    host._compile(readFileSync(path, 'utf8'), path, 'module');
    return host.exports;
  });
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
    const module = await importerAt(file)(name, options);
    // Vite gives the named exports of a file that tsx has compiled to CommonJS.
    const compiled = String(specifier).startsWith('/') && isOwnFile && Object(module).default;
    return compiled?.__esModule ? compiled : module;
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

/** Has a test runner load the module into its sandbox. Gives undefined if it cannot. */
async function importInSandbox(url: string): Promise<unknown> {
  try {
    // The build would turn a plain `import()` into `require`.
    return await new Function('url', 'return import(url)')(url);
  } catch (error) {
    if (!String(Object(error).code).startsWith('ERR_VM_DYNAMIC_IMPORT')) throw error;
  }
  try {
    const exports = createRequire(url)(pathOf(url));
    return exports?.__esModule ? exports : { default: exports };
  } catch (error) {
    const { name, code } = Object(error);
    if (name === 'SyntaxError' || code === 'ERR_REQUIRE_ESM') return undefined;
    throw error;
  }
}

export async function load({ url, specifier, from, commonjs }: ModuleAddress): Promise<unknown> {
  if (specifier?.startsWith('node:') && commonjs) return process.getBuiltinModule(specifier);
  if (url === undefined || specifier?.startsWith('node:'))
    return importerAt(from)(specifier as string);
  const sandboxed = isSandboxed && !commonjs ? await importInSandbox(url) : undefined;
  if (sandboxed) return sandboxed;
  if (TYPESCRIPT.test(url)) await enableTypeScriptImport(url);
  return commonjs ? createRequire(url)(pathOf(url)) : importerAt(import.meta.url)(url);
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
  const reason = text.replace(/( imported from \S+dist.core\.js|\.)$/, '');
  const needsLoader = (cause as { code?: unknown })?.code === 'ERR_UNKNOWN_FILE_EXTENSION';
  const remedy = needsLoader
    ? 'Install tsx in the project, or give the URL of the compiled file.'
    : 'Check that the module exists there, loads in a worker thread and has that export.';
  return `${specifier ?? url}: ${reason}. ${remedy}`;
}
