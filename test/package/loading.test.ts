import { readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../examples/command.js';

/** The built files that importing `entry` loads at once. */
function eagerlyLoaded(entry: string): string[] {
  const files = new Set([join(root, entry)]);
  for (const file of files) {
    const imports = readFileSync(file, 'utf8').matchAll(/^(?:import|export)\b[^;(]*'(\.[^']+)';/gm);
    for (const [, path] of imports) files.add(join(dirname(file), path));
  }
  return [...files].map((file) => relative(root, file));
}

test("importing 'ossature' loads no GPU code", () => {
  const isForGpu = (file: string): boolean => /gpu|hosted/.test(file);
  expect(eagerlyLoaded('dist/index.js').filter(isForGpu)).toEqual([]);
  expect(eagerlyLoaded('dist/gpu/index.js')).toContain(join('dist/topology/hosted.js'));
});
