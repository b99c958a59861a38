import { readdirSync } from 'node:fs';
import type { Suite } from './suite.js';

const folder = new URL('../suites/', import.meta.url);

function suiteNames(): string[] {
  return readdirSync(folder)
    .filter((file) => file.endsWith('.js'))
    .map((file) => file.slice(0, -'.js'.length))
    .sort();
}

export async function loadSuite(name: string): Promise<Suite> {
  return (await import(new URL(`${name}.js`, folder).href)).default as Suite;
}

/** Expands `suite` and `suite/case` into case ids; with no selection, all of them. */
export async function selectCases(selection: readonly string[]): Promise<string[]> {
  const suites = suiteNames();
  const ids: string[] = [];
  for (const wanted of selection.length > 0 ? selection : suites) {
    const [suite] = wanted.split('/');
    if (!suites.includes(suite)) {
      throw new Error(`There is no suite "${suite}". Choose from: ${suites.join(', ')}.`);
    }
    const cases = Object.keys(await loadSuite(suite)).map((name) => `${suite}/${name}`);
    if (wanted !== suite && !cases.includes(wanted)) {
      throw new Error(`There is no case "${wanted}". Choose from: ${cases.join(', ')}.`);
    }
    ids.push(...(wanted === suite ? cases : [wanted]));
  }
  return [...new Set(ids)];
}
