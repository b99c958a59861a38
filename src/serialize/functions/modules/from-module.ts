// `fromModule`: functions that a worker imports and does not get a copy of.
import { existsSync, realpathSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isAbsolute } from 'node:path';
import { isMainThread } from 'node:worker_threads';
import type { UserFunction } from '../../contract.js';
import { invalidArgument, OssatureError } from '../../errors.js';
import { arities } from '../curry.js';
import { madeFrom, type ModuleAddress } from '../graph/graph.js';
import { describeFailure, exportOf, loadNow } from './load.js';

/**
 * The functions that a module exports.
 *
 * @example
 * const worker: ModuleFunctions<typeof import('./worker.js')> = fromModule(url);
 */
export type ModuleFunctions<Module> = {
  readonly [Name in keyof Module as Module[Name] extends UserFunction ? Name : never]: Module[Name];
};

/**
 * Gives the functions of a module that each worker imports itself, so that nothing is captured and
 * the module's state lives on in each thread.
 *
 * @param location A URL, an absolute path or a package name.
 * @throws `INVALID_ARGUMENT` for a relative path, or for the program's entry file. A module that
 * cannot be loaded, or that lacks the function, gives `MODULE_FAILED` when it is first used.
 * @example
 * const { score } = fromModule<typeof import('./score.js')>(new URL('./score.js', import.meta.url));
 * await new Farm(new Atomic(score)).run(lines).toArray();
 */
export function fromModule<Module = Record<string, (...args: unknown[]) => unknown>>(
  location: URL | string,
): ModuleFunctions<Module> {
  const module = addressOf(location);
  const functions = new Map<string, UserFunction>();
  const exports = new Proxy(Object.create(null), {
    get(_, name): UserFunction | undefined {
      // Without `then`, an async function can return the object.
      if (typeof name === 'symbol' || name === 'then') return undefined;
      if (!functions.has(name)) functions.set(name, lazyExport(module, name));
      return functions.get(name);
    },
  });
  return madeFrom({ kind: 'import', module, path: [] }, exports);
}

function lazyExport(module: ModuleAddress, name: string): UserFunction {
  let loaded: UserFunction | undefined;
  const resolve = (): UserFunction => {
    try {
      const exports = loadNow(module);
      const isDefault = name === 'default' && typeof exports === 'function';
      return (loaded = (isDefault ? exports : exportOf(exports, [name], true)) as UserFunction);
    } catch (cause) {
      const message = `fromModule cannot use ${describeFailure(module, cause)}`;
      throw new OssatureError('MODULE_FAILED', message, { cause });
    }
  };
  const fn = (...args: never[]): unknown => (loaded ?? resolve())(...args);
  const stem = /([^/]+?)(\.\w+)?$/.exec(module.specifier ?? (module.url as string))?.[1];
  Object.defineProperty(fn, 'name', { value: name === 'default' ? stem : name });
  arities.set(fn, () => (loaded ?? resolve()).length);
  return madeFrom({ kind: 'import', module, path: [name], callable: true }, fn);
}

function addressOf(location: URL | string): ModuleAddress {
  const usage = "fromModule(new URL('./worker.js', import.meta.url))";
  if (!(location instanceof URL) && (typeof location !== 'string' || location === '')) {
    throw invalidArgument(
      `fromModule takes a URL, an absolute path or a package name, as in ${usage}.`,
    );
  }
  const text = String(location);
  if (/^\.\.?([\\/]|$)/.test(text)) {
    throw invalidArgument(
      `fromModule cannot tell what the relative path '${text}' is relative to. ` +
        `Write fromModule(new URL('${text}', import.meta.url)), or give an absolute path.`,
    );
  }
  if (text.startsWith('data:')) return { url: text };
  if (!isAbsolute(text) && !text.startsWith('file:'))
    return { specifier: text, from: callingFile() };
  const url = isAbsolute(text) ? pathToFileURL(text) : new URL(text);
  // TypeScript names a source file by its output.
  const source = new URL(url.href.replace(/\.([cm]?)js$/, '.$1ts'));
  const found = !existsSync(url) && existsSync(source) ? source : url;
  if (isMainThread && existsSync(found) && realpathSync(fileURLToPath(found)) === entryFile()) {
    throw invalidArgument(
      `fromModule was given the program's entry file, ${found.href}, so each worker would run ` +
        'the whole program again. Move the function to a file of its own, or pass it directly.',
    );
  }
  return { url: found.href };
}

/** The file with which the program was started, if there is one. */
export function entryFile(): string | undefined {
  const entry: string | undefined = process.argv[1];
  return entry !== undefined && existsSync(entry) ? realpathSync(entry) : undefined;
}

function callingFile(): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Object.assign(Error, { stackTraceLimit: 1, prepareStackTrace: (_: Error, sites: []) => sites });
    const holder: { stack?: NodeJS.CallSite[] } = {};
    Error.captureStackTrace(holder, fromModule);
    return holder.stack?.[0]?.getFileName() ?? undefined;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}
