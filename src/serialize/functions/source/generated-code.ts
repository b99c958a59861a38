// Recognising the code that compilers, bundlers and coverage tools add to a program.
import { types } from 'node:util';
import type * as ES from 'estree';
import { sourceOf } from '../../values/registry.js';
import { isModuleLike, ownValue } from '../reflect.js';
import { fileText } from '../inspect/scripts.js';
import type { Parents } from './parse.js';
import { keyOf, usesOf, type FreeVariable, type Use } from './uses.js';

/** What tsc and esbuild turn an async function or a generator into, for older targets. */
const ASYNC_HELPER = /^__(awaiter|generator|async|asyncGenerator)\d*$/;
const COUNTERS = /^cov_[a-z\d]+$/;
/** The comment with which esbuild, Rolldown or webpack begins each module of a bundle. */
const MODULE_COMMENT =
  /^\s*(?:\/\/(?:#region)? |\/\*\*\*\/ ")(\S+\.(?:[cm]?[jt]sx?|json))(?:":?)?\s*$/;

/** The function or class member that gives `this` its meaning at `node`. */
export function thisBinderOf(node: ES.Node, parents: Parents): ES.Node | undefined {
  for (let at = parents.get(node); at !== undefined; at = parents.get(at)) {
    if (/^(Function(Expression|Declaration)|PropertyDefinition|StaticBlock)$/.test(at.type))
      return at;
  }
  return undefined;
}

function helperName(callee: ES.Node): string | undefined {
  if (callee.type === 'SequenceExpression') return helperName(callee.expressions.at(-1)!);
  if (callee.type === 'MemberExpression') return keyOf(callee);
  return callee.type === 'Identifier' ? callee.name : undefined;
}

/** The uses that one mention amounts to. In `__awaiter(this, …, body)`, they are those of `body`. */
export function usesThroughHelpers(node: ES.Node, parents: Parents): Use[] {
  const call = parents.get(node);
  const isFirst = call?.type === 'CallExpression' && call.arguments[0] === node;
  const body = isFirst && ASYNC_HELPER.test(helperName(call.callee) ?? '') && call.arguments.at(-1);
  if (!body || body.type !== 'FunctionExpression') return usesOf(node, parents);
  return [...parents.keys()]
    .filter((inner) => inner.type === 'ThisExpression' && thisBinderOf(inner, parents) === body)
    .flatMap((inner) => usesThroughHelpers(inner, parents));
}

/** Whether this is the `__name` with which esbuild, and so tsx, keeps the names of functions. */
export function isNameHelper({ name, uses }: FreeVariable): boolean {
  return (
    name === '__name' && uses.every(({ path, action }) => path.length === 0 && action === 'read')
  );
}

/** Whether this is the function that Babel calls for `import()`, which keeps a cache. */
export function isImportHelper(fn: object): boolean {
  return /^_(interopRequireWildcard|getRequireWildcardCache)$/.test(String(ownValue(fn, 'name')));
}

/** The exports of a module that `vi.mock` has made, without the Proxy that vitest puts around them. */
export function unwrapMock(name: string, value: unknown): unknown {
  const isMock =
    /^__vi(te_ssr)?_import_\d+__$/.test(name) &&
    types.isProxy(value) &&
    !isModuleLike(value as object);
  return isMock ? { ...(value as object), __esModule: true } : value;
}

/** Whether the expression is one of Istanbul's, as in `cov_1a2b().s[0]++`. */
export function isCoverageCount(node: ES.UpdateExpression): boolean {
  let at: ES.Node = node.argument;
  while (at.type === 'MemberExpression') at = at.object;
  return at.type === 'CallExpression' && COUNTERS.test((at.callee as ES.Identifier).name ?? '');
}

/** If the variable is the function that gives Istanbul's counters, how many branches those count. */
export function branchesCountedBy(name: string, value: unknown): number | undefined {
  if (!COUNTERS.test(name) || typeof value !== 'function') return undefined;
  if (!/\bactualCoverage\b/.test(sourceOf(value))) return undefined;
  return Object.keys((value() as { b: object }).b).length;
}

/** For each bundle, whether each of its lines comes from a package. */
const bundles = new Map<string, readonly boolean[]>();

/** Whether a bundler has said that this line of the program's file comes from a package. */
export function isBundledPackage(file: string, line: number): boolean {
  if (!bundles.has(file)) {
    const text = fileText(file);
    let isPackage = false;
    const lines = (text.includes('node_modules/') ? text.split('\n') : []).map(
      (code) => (isPackage = MODULE_COMMENT.exec(code)?.[1].includes('node_modules/') ?? isPackage),
    );
    bundles.set(file, lines);
  }
  return bundles.get(file)?.[line] ?? false;
}
