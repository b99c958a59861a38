import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../examples/command.js';
import { pages } from './blocks.js';

const proseOf = (file: string): string => readFileSync(file, 'utf8').replace(/^```[^]*?^```/gm, '');

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(file: string): string[] {
  return [...proseOf(file).matchAll(/^#+ (.+)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

test('every link in the manual leads to a file, and to a heading that it has', () => {
  const links = pages.flatMap((page) => {
    const prose = proseOf(join(root, page)).replace(/`[^`\n]*`/g, '');
    return [...prose.matchAll(/\]\((?!\w+:)([^)]+)\)/g)].map(([, target]) => ({ page, target }));
  });
  const broken = links.filter(({ page, target }) => {
    const [path, anchor] = target.split('#');
    const file = path === '' ? join(root, page) : join(root, page, '..', path);
    return !existsSync(file) || (anchor !== undefined && !anchorsOf(file).includes(anchor));
  });
  expect(links).not.toEqual([]);
  expect(broken).toEqual([]);
});
