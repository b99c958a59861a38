// Reads a source's pieces as the engine does, but cut where a test says.
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

export function openPieces(source) {
  const key = Object.getOwnPropertySymbols(source).find((s) => s.description === 'splittable');
  return source[key!].open();
}

/** What a worker makes of the piece's description. */
export function asWorker(piece, inline: boolean) {
  const { description, transfer } = piece.describe(inline);
  const [module, name] = description.reader.split('#');
  return require(`../../../dist/${module}.js`)[name](structuredClone(description, { transfer }));
}

/** Each line, or the code of its fault. */
export function linesIn(items): (string | { code: string })[] {
  return Array.from({ length: items.length }, (_, ordinal) => {
    try {
      return items.at(ordinal);
    } catch ({ code }) {
      return { code };
    }
  });
}

export async function collect<T>(source: AsyncIterable<T>): Promise<T[]> {
  const items: T[] = [];
  for await (const item of source) items.push(item);
  return items;
}

export const openDescriptors = (): number => readdirSync('/dev/fd').length;
