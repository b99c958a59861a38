// Finds the code samples in the manual's Markdown.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../examples/command.js';

export interface Block {
  /** The page's path under the root. */
  page: string;
  /** The line of the opening fence, from 1. */
  line: number;
  code: string;
  isJavaScript: boolean;
  /** What the page says that it prints. */
  output?: string;
  /** Why it is only compiled. */
  notRun?: string;
}

const FENCE = /^( *)```(\w*).*\n([^]*?)^\1```$/gm;

export const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export function blocksOf(page: string): Block[] {
  const text = readFileSync(join(root, page), 'utf8').replaceAll('\r\n', '\n');
  const fences = [...text.matchAll(FENCE)];
  return fences.flatMap(({ 0: whole, 2: language, 3: code, index }, position) => {
    if (!/^(ts|js|typescript|javascript)$/.test(language)) return [];
    const before = text.slice(0, index);
    const next = fences[position + 1];
    const isNextOutput =
      next?.index === index + whole.length + '\n\n'.length && ['', 'text'].includes(next[2]);
    return {
      page,
      line: before.split('\n').length,
      code,
      isJavaScript: language.startsWith('j'),
      output: isNextOutput ? next[3] : undefined,
      notRun: /<!-- not run: (.+) -->\s*$/.exec(before)?.[1],
    };
  });
}
