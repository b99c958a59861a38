// The statements of a user's source file, found from its tokens so that TypeScript needs no parser.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { decodeText } from '../../text.js';
import { pathOf } from '../modules/load.js';

export interface Token {
  readonly text: string;
  readonly start: number;
  readonly end: number;
  readonly line: number;
  readonly isName: boolean;
  /** For an opening bracket, the position of the token that closes it. */
  close?: number;
}

export interface Statement {
  readonly tokens: readonly Token[];
  readonly text: string;
  /** Counted from 0, and both included. */
  readonly firstLine: number;
  readonly lastLine: number;
  readonly start: number;
  readonly end: number;
  /** Whether no other code is on its lines. */
  readonly isAlone: boolean;
}

const OPENS = /^(\(|\[|\{|\$\{)$/;
const CLOSES = /^[)\]}]$/;
const CONTINUES = /^(else|catch|finally|in|of|instanceof|as|satisfies|extends|implements|from)$/;
const AWAITS_MORE =
  /^(new|await|const|let|var|export|default|import|async|typeof|else|do|class|function|extends)$/;
const DECLARES = /^(const|let|var|function|class|export|import|if|for)$/;

export class SourceFile {
  readonly #tokens: Token[] = [];

  constructor(
    readonly path: string,
    readonly text: string,
  ) {
    const acorn = require('acorn') as typeof import('acorn');
    const open: Token[] = [];
    try {
      // A decorator's `@` is no token of JavaScript.
      const scanned = text.replace(/^(\s*)@/gm, '$1~');
      for (const { start, end, loc, type } of acorn.tokenizer(scanned, {
        ecmaVersion: 'latest',
        locations: true,
      })) {
        const isName = type === acorn.tokTypes.name || type.keyword !== undefined;
        const shown = type === acorn.tokTypes.template ? '""' : text.slice(start, end);
        const token = { text: shown, start, end, line: loc!.start.line - 1, isName };
        if (CLOSES.test(shown) && open.length > 0) open.pop()!.close = this.#tokens.length;
        else if (OPENS.test(shown)) open.push(token);
        this.#tokens.push(token);
      }
    } catch {
      // What comes before JSX, say, is still of use.
    }
  }

  /** The statements of each block around an offset, the innermost block first and the file last. */
  blocksAround(offset: number): Statement[][] {
    const tokens = this.#tokens;
    const blocks = [this.#split(0, tokens.length)];
    tokens.forEach(({ text, close, start }, at) => {
      const isBlock =
        text === '{' && /^(\)|=>|else|try|finally|do|[\w$]+|[>\]])$/.test(tokens[at - 1]?.text);
      if (isBlock && close !== undefined && start < offset && offset < tokens[close].start)
        blocks.unshift(this.#split(at + 1, close));
    });
    return blocks;
  }

  /** The offset of the first token at or after a position, which is counted from 0. */
  offsetOf({ line, column }: { line: number; column: number }): number {
    const lines = this.text.split('\n', line);
    const offset = lines.reduce((sum, { length }) => sum + length + 1, column);
    return this.#tokens.find(({ end }) => end > offset)?.start ?? offset;
  }

  closerOf(open: Token): Token {
    return this.#tokens[open.close!];
  }

  #split(from: number, to: number): Statement[] {
    const tokens = this.#tokens;
    const statements: Statement[] = [];
    for (let first = from, at = from; at < to; at++) {
      const isHeader =
        tokens[at].text === '(' &&
        /^(if|for|while|await)$/.test(tokens[at - 1]?.text) &&
        tokens[first].text !== 'await' &&
        !/^(const|let|var|export)$/.test(tokens[first].text);
      at = tokens[at].close ?? at;
      if (at + 1 < to && (isHeader || !endsBetween(tokens[at], tokens[at + 1]))) continue;
      const [start, end] = [tokens[first], tokens[at]];
      statements.push({
        tokens: tokens.slice(first, at + 1),
        text: this.text.slice(start.start, end.end),
        firstLine: start.line,
        lastLine: end.line,
        start: start.start,
        end: end.end,
        isAlone: tokens[first - 1]?.line !== start.line && tokens[at + 1]?.line !== end.line,
      });
      first = at + 1;
    }
    return statements;
  }
}

function endsBetween(last: Token, next: Token): boolean {
  if (next.isName && CONTINUES.test(next.text)) return false;
  if (last.text === ';' || (last.text === '}' && DECLARES.test(next.text))) return true;
  const canEnd = last.isName
    ? !AWAITS_MORE.test(last.text)
    : /[\w'"`)\]}/]$|^(\+\+|--)$/.test(last.text) && last.text !== '/';
  return canEnd && next.isName && next.line > last.line;
}

/** The file, unless it cannot be read. */
export function readSource(file: string): SourceFile | undefined {
  const path = pathOf(file);
  try {
    const bytes = readFileSync(path);
    return new SourceFile(path, decodeText(bytes).replaceAll('\r\n', '\n'));
  } catch {
    return undefined;
  }
}

/** The source file that a relative specifier names, as Node, tsc and bundlers look for it. */
export function resolveRelative(specifier: string, from: string): string | undefined {
  const path = resolve(dirname(pathOf(from)), specifier);
  const endings = ['', '.js', '.ts', '.tsx', '.cjs', '/index.js', '/index.ts'];
  // Vite writes a path from the project's root.
  const stems = [path, path.replace(/js(x?)$/, 'ts$1'), resolve(`.${specifier}`)];
  return stems
    .flatMap((stem) => endings.map((ending) => stem + ending))
    .find((candidate) => existsSync(candidate) && statSync(candidate).isFile());
}
