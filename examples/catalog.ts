import { readdirSync } from 'node:fs';
import type { Example } from './cli/example.js';

const folder = new URL('./catalog/', import.meta.url);

/**
 * The examples, each in the file of its name, with their summaries from the lists in catalog/.
 * They load on demand, as some are slow to import.
 */
export const catalog = new Map<string, string>();

for (const file of readdirSync(folder).sort()) {
  const list: { default: Record<string, string> } = await import(new URL(file, folder).href);
  for (const [name, summary] of Object.entries(list.default)) catalog.set(name, summary);
}

export async function loadExample(name: string): Promise<Example> {
  const file = new URL(name + '.js', import.meta.url);
  return (await import(file.href)).default as Example;
}
