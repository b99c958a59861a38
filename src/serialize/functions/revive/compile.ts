// Turns a function's text back into a function whose captures are ordinary constants.
import { BoundedMap } from '../../bounded-map.js';
import { compileInRealm } from '../../realm.js';
import type { Code, GraphNode, Variable } from '../graph/graph.js';

/**
 * Makes one function. It is a generator so that the function can exist before its constants do,
 * as mutual recursion requires: the first step gives the function and a reader of the variables
 * that it assigns, and each later step initialises one variable.
 */
type ClosureFactory = (
  ...definedWith: unknown[]
) => Generator<[object, () => unknown[]], void, unknown>;

type Script = ReturnType<typeof compileInRealm>;

/** Puts a copy at its original's offset in the script, and ends it with that script's source map. */
export type Alignment = (code: Code) => { offset: number; trailer: string } | undefined;

/**
 * Functions from one factory share optimised code, so they start warm; but V8 folds captured
 * constants into that code only while the factory has made one function, and a loop over a captured
 * table is several times faster for it. So a run gets factories of its own, unless runs of the same
 * code come so fast that warming up would be most of their time. A token bucket decides: it
 * gains one run in this many milliseconds, and holds up to `SPARE_RUNS`.
 */
const REFILL_MS = 25;
const SPARE_RUNS = 8;

/** The factories of one run, or those that the runs with one code key share. */
export class ClosureFactories {
  readonly #made = new WeakMap<Script, ClosureFactory>();

  constructor(readonly isShared: boolean) {}

  of(script: Script): ClosureFactory {
    if (!this.#made.has(script)) this.#made.set(script, script() as ClosureFactory);
    return this.#made.get(script) as ClosureFactory;
  }
}

/** The factory of each revived function. V8 inlines a call only if all its callees share one. */
export const factoryByFunction = new WeakMap<object, ClosureFactory>();

const usageByCode = new BoundedMap<{ shared: ClosureFactories; credit: number; usedAt: number }>(
  256,
);
const scripts = new BoundedMap<Script>(8000, 4_000_000);

/** Names the code of a graph. Only graphs with the same key share factories, so a wrapper sees one callee. */
export function codeKeyOf(nodes: readonly GraphNode[]): string {
  const texts = new Set<string>();
  for (const node of nodes) {
    if (node.kind === 'function') texts.add(node.code.text);
    else if (node.kind === 'global' || node.kind === 'import') texts.add(node.path.join('.'));
  }
  return [...texts].join('\0');
}

/** `isLongRun` says whether the run is long enough to pay for warming up, where that is known. */
export function factoriesFor(nodes: readonly GraphNode[], isLongRun?: boolean): ClosureFactories {
  if (isLongRun) return new ClosureFactories(false);
  const key = codeKeyOf(nodes);
  const now = performance.now();
  const usage = usageByCode.get(key) ?? {
    shared: new ClosureFactories(true),
    credit: SPARE_RUNS,
    usedAt: now,
  };
  usageByCode.set(key, usage);
  usage.credit = Math.min(SPARE_RUNS, usage.credit + (now - usage.usedAt) / REFILL_MS);
  usage.usedAt = now;
  if (isLongRun === false || usage.credit < 1) return usage.shared;
  usage.credit--;
  return new ClosureFactories(false);
}

export function scriptFor(
  code: Code,
  definedWith: readonly string[],
  variables: readonly Variable[],
  align?: Alignment,
): Script {
  const assigned = variables
    .filter((variable) => variable.assigned === 'audited')
    .map(({ name }) => name);
  const head = `${code.strict ? "'use strict';" : ''}(function*(${definedWith.join()}){yield[`;
  const declarations = variables.map(
    ({ name, assigned }) => `${assigned ? 'let' : 'const'} ${name}=yield;`,
  );
  const body = `${code.text},()=>[${assigned.join()}]];${declarations.join('')}})`;
  const key = `${code.file}:${code.line}:${code.column}:${align ? 'aligned' : ''}${head}${body}`;
  const script = scripts.get(key) ?? compile(code, head, body, align?.(code));
  scripts.set(key, script);
  return script;
}

function compile(code: Code, head: string, body: string, aligned: ReturnType<Alignment>): Script {
  const { file: filename, line, column, lead } = code;
  const room = (aligned?.offset ?? 0) - head.length - lead;
  if (aligned === undefined || room < line || line === 0) {
    const columnOffset = column - head.length - lead;
    const text = head + body + (aligned?.trailer ?? '');
    return compileInRealm(text, { filename, lineOffset: line, columnOffset });
  }
  // Coverage counts by offset and a debugger by line and column, so all three are the original's.
  const indent = Math.min(column, room - line);
  const padding = ' '.repeat(room - line - indent) + '\n'.repeat(line) + ' '.repeat(indent);
  const text = head + body.slice(0, lead) + padding + body.slice(lead) + aligned.trailer;
  return compileInRealm(text, { filename });
}
