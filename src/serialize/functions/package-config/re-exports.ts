// Following an export through the program's files that only pass it on, to the package that has it.
import { BoundedMap } from '../../bounded-map.js';
import { fileText } from '../inspect/scripts.js';
import { pairsIn } from '../modules/imported-data.js';
import { hasExport, packageNamed } from '../modules/packages.js';
import { resolveRelative } from '../source/statements.js';
import type { ExportPath } from './export-references.js';

const MOST_HOPS = 8;
const NAMED =
  /\b(?:import|export|const)\s*([\w$]+)?\s*,?\s*(?:\{([^{}]*)\}|\*\s*as\s+([\w$]+))?\s*(?:from|=\s*require\()\s*['"]([^'"]+)['"]/g;
const STAR =
  /(?:\bexport\s*\*\s*from|(?:\bmodule\.exports\s*=|\.\.\.|exportStar\()\s*require\()\s*['"]([^'"]+)['"]/g;
const WHOLE = /(?:export default|module\.exports =) ([\w$]+);?\s*$/m;
const RENAMED = /\bexport\s*\{([^{}]*)\}(?!\s*from)/g;

const sources = new BoundedMap<ReturnType<typeof sourcesOf>>(1024);

/** What a file with this text may mean by its export at `path`, the likeliest first. */
function sourcesOf(text: string, path: readonly string[]): (ExportPath & { isStar?: true })[] {
  const names = new Map<string | undefined, ExportPath>();
  for (const [, byDefault, list, namespace, specifier] of text.matchAll(NAMED)) {
    if (byDefault) names.set(byDefault, { specifier, path: ['default'] });
    if (namespace) names.set(namespace, { specifier, path: [] });
    for (const [from, to] of pairsIn(list)) names.set(to, { specifier, path: [from] });
  }
  const [key, ...rest] = path;
  const renamed = [...text.matchAll(RENAMED)].flatMap(([, list]) => pairsIn(list));
  const named = names.get(renamed.find(([, to]) => to === key)?.[0] ?? key);
  if (named) return [{ ...named, path: [...named.path, ...rest] }];
  const whole = names.get(WHOLE.exec(text)?.[1]);
  if (whole) return [{ ...whole, path: [...whole.path, ...(key === 'default' ? rest : path)] }];
  return Array.from(text.matchAll(STAR), ([, specifier]) => ({ specifier, path, isStar: true }));
}

/** Whether the file may pass on what it imports. */
export function reExports(text: string): boolean {
  return /\bexport\s*[*{]|exportStar\(|\bmodule\.exports\s*=/.test(text) || WHOLE.test(text);
}

/** The same export as a package's, if it is one. `file` is where `found` was imported. */
export function inPackage(
  found: ExportPath | undefined,
  file: string,
  hops = 0,
): ExportPath | undefined {
  if (found === undefined) return undefined;
  const name = packageNamed(found.specifier);
  if (name !== undefined) return { specifier: name, path: found.path };
  const target = /^[./]/.test(found.specifier) && resolveRelative(found.specifier, file);
  if (!target || hops === MOST_HOPS) return undefined;
  const key = [target, ...found.path].join('\0');
  if (!sources.has(key)) sources.set(key, sourcesOf(fileText(target), found.path));
  for (const source of sources.get(key)!) {
    const own = inPackage(source, target, hops + 1);
    if (own && (!source.isStar || hasExport(own.specifier, own.path[0]))) return own;
  }
  return undefined;
}
