// Turns a function's text back into a function whose captures are ordinary constants.
import { Script } from 'node:vm';
import type { Code, GraphNode, Variable } from '../graph/graph.js';

/**
 * Makes one function. It is a generator so that the function can exist before its constants do,
 * as mutual recursion requires: the first step gives the function and a reader of the variables
 * that it assigns, and each later step initialises one variable.
 */
export type ClosureFactory = (
  ...early: unknown[]
) => Generator<[object, () => unknown[]], void, unknown>;

/** Puts a copy at its original's offset in the script, and ends it with that script's source map. */
export type Alignment = (code: Code) => { offset: number; trailer: string } | undefined;

const CACHE_CHARACTERS = 4_000_000;
const CACHE_ENTRIES = 8000;

/**
 * Functions from one factory share optimised code, so they start warm; but V8 folds captured
 * constants into that code only while the factory has made one function, and a loop over a captured
 * table is several times faster for it. So a run gets factories of its own, unless runs of the same
 * code come so fast that warming up would be most of their time: one is earned in this many
 * milliseconds, and `SPARE_RUNS` can be saved up.
 */
const REFILL_MS = 25;
const SPARE_RUNS = 8;
const CODE_KEYS_KEPT = 256;

/** The factories of one run, or those that the runs of one family share. */
export class ClosureFactories {
  readonly #made = new WeakMap<Script, ClosureFactory>();

  constructor(readonly isShared: boolean) {}

  of(script: Script): ClosureFactory {
    if (!this.#made.has(script)) this.#made.set(script, script.runInThisContext());
    return this.#made.get(script) as ClosureFactory;
  }
}

/** The factory of each revived function. V8 inlines at a call that sees those of only one. */
export const factoryByFunction = new WeakMap<object, ClosureFactory>();

const usageByCode = new Map<string, { shared: ClosureFactories; credit: number; usedAt: number }>();
const scripts = new Map<string, Script>();
let cachedCharacters = 0;

/** Names the code of a graph. Only graphs of one family share, so a wrapper sees one callee. */
export function codeKeyOf(nodes: readonly GraphNode[]): string {
  const texts = new Set<string>();
  for (const node of nodes) {
    if (node.kind === 'function') texts.add(node.code.text);
    else if (node.kind === 'global' || node.kind === 'import') texts.add(node.path.join('.'));
  }
  return [...texts].join('\0');
}

/** `lasting` says whether the run is long enough to pay for warming up, where that is known. */
export function factoriesFor(nodes: readonly GraphNode[], isLongRun?: boolean): ClosureFactories {
  if (isLongRun) return new ClosureFactories(false);
  const key = codeKeyOf(nodes);
  const now = performance.now();
  const usage = usageByCode.get(key) ?? {
    shared: new ClosureFactories(true),
    credit: SPARE_RUNS,
    usedAt: now,
  };
  usageByCode.delete(key);
  usageByCode.set(key, usage);
  if (usageByCode.size > CODE_KEYS_KEPT)
    usageByCode.delete(usageByCode.keys().next().value as string);
  usage.credit = Math.min(SPARE_RUNS, usage.credit + (now - usage.usedAt) / REFILL_MS);
  usage.usedAt = now;
  if (isLongRun === false || usage.credit < 1) return usage.shared;
  usage.credit--;
  return new ClosureFactories(false);
}

export function scriptFor(
  code: Code,
  early: readonly string[],
  variables: readonly Variable[],
  align?: Alignment,
): Script {
  const assigned = variables
    .filter((variable) => variable.assigned === 'audited')
    .map(({ name }) => name);
  const head = `${code.strict ? "'use strict';" : ''}(function*(${early.join()}){yield[`;
  const declarations = variables.map(
    ({ name, assigned }) => `${assigned ? 'let' : 'const'} ${name}=yield;`,
  );
  const body = `${code.text},()=>[${assigned.join()}]];${declarations.join('')}})`;
  const key = `${code.file}:${code.line}:${code.column}:${align ? 'aligned' : ''}${head}${body}`;
  let script = scripts.get(key);
  if (script === undefined) {
    script = compile(code, head, body, align?.(code));
    cachedCharacters += key.length;
  }
  scripts.delete(key);
  scripts.set(key, script);
  for (const oldest of scripts.keys()) {
    if (scripts.size <= CACHE_ENTRIES && cachedCharacters <= CACHE_CHARACTERS) break;
    scripts.delete(oldest);
    cachedCharacters -= oldest.length;
  }
  return script;
}

function compile(code: Code, head: string, body: string, aligned: ReturnType<Alignment>): Script {
  const { file: filename, line, column, lead } = code;
  const room = (aligned?.offset ?? 0) - head.length - lead;
  if (aligned === undefined || room < line || line === 0) {
    const columnOffset = column - head.length - lead;
    const text = head + body + (aligned?.trailer ?? '');
    return new Script(text, { filename, lineOffset: line, columnOffset });
  }
  // Coverage counts by offset and a debugger by line and column, so all three are the original's.
  const indent = Math.min(column, room - line);
  const padding = ' '.repeat(room - line - indent) + '\n'.repeat(line) + ' '.repeat(indent);
  const text = head + body.slice(0, lead) + padding + body.slice(lead) + aligned.trailer;
  return new Script(text, { filename });
}
