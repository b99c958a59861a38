import type { Example } from './cli/example.js';

/** The examples, each in the file of its name. They load on demand, as some are slow to import. */
export const catalog = new Map([
  ['quickstart', "the README's first program"],
  ['farm', 'factors many numbers in an ordered Farm'],
  ['mergesort', 'sorts a file of numbers with StreamDC'],
  ['karatsuba', 'multiplies two long integers with StreamDC'],
]);

export async function loadExample(name: string): Promise<Example> {
  const file = new URL(name + '.js', import.meta.url);
  return (await import(file.href)).default as Example;
}
