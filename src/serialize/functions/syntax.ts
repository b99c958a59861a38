// Parsing the text of one function, which need not be a valid program by itself.
import { createRequire } from 'node:module';
import type * as ES from 'estree';

const require = createRequire(import.meta.url);

export type FunctionNode = ES.FunctionExpression | ES.ArrowFunctionExpression | ES.ClassExpression;

export interface Syntax {
  readonly program: ES.Program;
  readonly root: FunctionNode;
  /** The text as an expression. */
  readonly text: string;
  /** How many characters of `text` precede the function's own. */
  readonly lead: number;
  readonly method: boolean;
  readonly strict: boolean;
  /** Each node with its parent. A method's computed key is left out: it is not evaluated again. */
  readonly parents: ReadonlyMap<ES.Node, ES.Node>;
}

export function startOf(node: ES.Node): number {
  return (node.range as [number, number])[0];
}

export function endOf(node: ES.Node): number {
  return (node.range as [number, number])[1];
}

/** Gives `undefined` for text that is no function, such as that of a native one. */
export function parse(source: string): Syntax | undefined {
  const acorn = require('acorn') as typeof import('acorn');
  // A private method prints as `#name() {}`; the name does not matter.
  const forms = [`(${source})`, `({${source.replace(/^((?:async|get|set)?[\s*]*)#/, '$1_')}})`];
  for (const strict of [true, false]) {
    for (const [form, text] of forms.entries()) {
      let program: ES.Program;
      try {
        program = acorn.parse(text, {
          ecmaVersion: 'latest',
          sourceType: strict ? 'module' : 'script',
          ranges: true,
          allowImportExportEverywhere: true,
          allowSuperOutsideMethod: true,
          checkPrivateFields: false,
        }) as unknown as ES.Program;
      } catch {
        continue;
      }
      const { expression } = program.body[0] as ES.ExpressionStatement;
      const method = expression.type === 'ObjectExpression';
      const root = (
        method ? (expression.properties[0] as ES.Property).value : expression
      ) as FunctionNode;
      if (!/^(Function|ArrowFunction|Class)Expression$/.test(root.type)) continue;
      return { program, root, text, lead: form + 1, method, strict, parents: parentsIn(root) };
    }
  }
  return undefined;
}

function parentsIn(root: ES.Node): Map<ES.Node, ES.Node> {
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

/** A replacement for part of a function's text. */
export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** Applies edits that do not overlap. Each is padded, so that what follows keeps its position. */
export function applyEdits(text: string, edits: readonly Edit[]): string {
  for (const edit of edits.toSorted((a, b) => b.start - a.start || b.end - a.end)) {
    const blank = text.slice(edit.start, edit.end).replace(/[^\n]/g, ' ');
    const firstLine = blank.includes('\n') ? blank.indexOf('\n') : blank.length;
    const padding = blank.slice(Math.min(edit.text.length, firstLine));
    text = text.slice(0, edit.start) + edit.text + padding + text.slice(edit.end);
  }
  return text;
}
