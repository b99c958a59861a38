// Turns a function's text back into a function whose captures are ordinary constants.
import { Script } from 'node:vm';
import type { Code, Variable } from './graph.js';

/**
 * Makes one function. It is a generator so that the function can exist before its constants do,
 * as mutual recursion requires: the first step gives the function and a reader of the variables
 * that it assigns, and each later step initialises one variable.
 */
export type Factory = (...early: unknown[]) => Generator<[object, () => unknown[]], void, unknown>;

/** Puts a copy at its original's offset in the script, and ends it with that script's source map. */
export type Alignment = (code: Code) => { offset: number; trailer: string } | undefined;

const CACHE_CHARACTERS = 4_000_000;
const CACHE_ENTRIES = 1000;

/**
 * Functions from one factory share optimised code, so they start warm; but V8 folds captured
 * constants into that code only while the factory has made one function, and a loop over a captured
 * table is several times faster for it. So runs in quick succession share a factory, and after this
 * many milliseconds, which would have paid for warming up again, a run gets a new one.
 */
const SHARING_MS = 25;

interface Compiled {
  readonly script: Script;
  factory?: Factory;
  usedAt: number;
}

const factories = new Map<string, Compiled>();
let cachedCharacters = 0;

export function factoryFor(
  code: Code,
  early: readonly string[],
  variables: readonly Variable[],
  align?: Alignment,
): Factory {
  const assigned = variables
    .filter((variable) => variable.assigned === 'audited')
    .map(({ name }) => name);
  const head = `${code.strict ? "'use strict';" : ''}(function*(${early.join()}){yield[`;
  const declarations = variables.map(
    ({ name, assigned }) => `${assigned ? 'let' : 'const'} ${name}=yield;`,
  );
  const body = `${code.text},()=>[${assigned.join()}]];${declarations.join('')}})`;
  const key = `${code.file}:${code.line}:${code.column}:${align ? 'aligned' : ''}${head}${body}`;
  let compiled = factories.get(key);
  if (compiled === undefined) {
    compiled = { script: compile(code, head, body, align?.(code)), usedAt: -Infinity };
    cachedCharacters += key.length;
  }
  const now = performance.now();
  if (now - compiled.usedAt > SHARING_MS) compiled.factory = compiled.script.runInThisContext();
  compiled.usedAt = now;
  factories.delete(key);
  factories.set(key, compiled);
  for (const oldest of factories.keys()) {
    if (factories.size <= CACHE_ENTRIES && cachedCharacters <= CACHE_CHARACTERS) break;
    factories.delete(oldest);
    cachedCharacters -= oldest.length;
  }
  return compiled.factory as Factory;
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
