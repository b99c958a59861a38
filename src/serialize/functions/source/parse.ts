// Parsing the text of one function, which need not be a valid program by itself.
import type { Options } from 'acorn';
import type { AnalyzeOptions, ScopeManager } from 'eslint-scope';
import type * as ES from 'estree';

type FunctionNode = ES.FunctionExpression | ES.ArrowFunctionExpression | ES.ClassExpression;

/** The parent of each node of a syntax tree. */
export type Parents = ReadonlyMap<ES.Node, ES.Node>;

export interface Syntax {
  readonly program: ES.Program;
  readonly root: FunctionNode;
  /** The text as an expression. */
  readonly text: string;
  /** How many characters of `text` precede the function's own. */
  readonly lead: number;
  readonly method: boolean;
  readonly strict: boolean;
  /** A method's computed key. It is not evaluated again, so `parents` leaves it out. */
  readonly computedKey: ES.Node | undefined;
  readonly parents: Parents;
}

export function startOf(node: ES.Node): number {
  return (node.range as [number, number])[0];
}

export function endOf(node: ES.Node): number {
  return (node.range as [number, number])[1];
}

function tryParse(text: string, options: Partial<Options>): ES.Program | undefined {
  const acorn = require('acorn') as typeof import('acorn');
  try {
    return acorn.parse(text, { ecmaVersion: 'latest', ranges: true, ...options }) as ES.Program;
  } catch {
    return undefined;
  }
}

/** Gives `undefined` for text that is no function, such as that of a native one. */
export function parse(source: string): Syntax | undefined {
  // A private method prints as `#name() {}`; the name does not matter.
  const forms = [`(${source})`, `({${source.replace(/^((?:async|get|set)?[\s*]*)#/, '$1_')}})`];
  for (const strict of [true, false]) {
    for (const [form, text] of forms.entries()) {
      const program = tryParse(text, {
        sourceType: strict ? 'module' : 'script',
        allowImportExportEverywhere: true,
        allowSuperOutsideMethod: true,
        checkPrivateFields: false,
      });
      if (program === undefined) continue;
      const { expression } = program.body[0] as ES.ExpressionStatement;
      const method = expression.type === 'ObjectExpression';
      const property = method ? (expression.properties[0] as ES.Property) : undefined;
      const root = (property?.value ?? expression) as FunctionNode;
      if (!/^(Function|ArrowFunction|Class)Expression$/.test(root.type)) continue;
      const computedKey = property?.computed ? property.key : undefined;
      const parents = parentsIn(root);
      return { program, root, text, lead: form + 1, method, strict, computedKey, parents };
    }
  }
  return undefined;
}

export function parentsIn(root: ES.Node): Map<ES.Node, ES.Node> {
  const parents = new Map<ES.Node, ES.Node>();
  const pending = [root];
  for (const node of pending) {
    for (const child of Object.values(node).flat() as (ES.Node | null)[]) {
      if (typeof child?.type !== 'string') continue;
      parents.set(child, node);
      pending.push(child);
    }
  }
  return parents;
}

/** Parses a whole script or module. Gives `undefined` for what is no JavaScript. */
export function parseScript(text: string): ES.Program | undefined {
  const parseAs = (sourceType: Options['sourceType']): ES.Program | undefined =>
    tryParse(text, { sourceType, allowReturnOutsideFunction: true });
  return parseAs('module') ?? parseAs('script');
}

/** The scopes of a program. By default its top level is a scope of its own, as in a module. */
export function scopesIn(program: ES.Program, options?: AnalyzeOptions): ScopeManager {
  const { analyze } = require('eslint-scope') as typeof import('eslint-scope');
  const { sourceType } = program;
  options ??= { sourceType, nodejsScope: sourceType !== 'module' };
  // Without `ignoreEval`, a direct eval makes every variable around it look free.
  return analyze(program, { ecmaVersion: 2026, ignoreEval: true, ...options });
}

/** A replacement for part of a function's text. */
export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/**
 * Applies edits that do not overlap; insertions at one place stand in the order given. Each is
 * padded, so that what follows keeps its position.
 */
export function applyEdits(text: string, edits: readonly Edit[]): string {
  for (const edit of edits.toReversed().sort((a, b) => b.start - a.start || b.end - a.end)) {
    const blank = text.slice(edit.start, edit.end).replace(/[^\n]/g, ' ');
    const firstLine = blank.includes('\n') ? blank.indexOf('\n') : blank.length;
    const padding = blank.slice(Math.min(edit.text.length, firstLine));
    text = text.slice(0, edit.start) + edit.text + padding + text.slice(edit.end);
  }
  return text;
}
