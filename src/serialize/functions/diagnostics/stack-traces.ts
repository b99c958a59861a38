// Traces the stack frames of copied functions back to the user's source. A worker knows a function
// only as compiled, so this is done on the caller's side, and only when an error arrives.
import { fileURLToPath, pathToFileURL } from 'node:url';
import { findSourceMap, SourceMap, type SourceMapping } from 'node:module';
import { UNPLACED, type GraphNode } from '../graph/graph.js';
import { fileText, scriptText, type SourceLocation } from '../inspect/scripts.js';
import { pathOf } from '../modules/load.js';
import { locate } from '../modules/origins.js';

const FRAME = /^(\s+at (?:.*? \(|async )?)(.+):(\d+):(\d+)(\)?)$/gm;
const maps = new WeakMap<object, SourceMap | undefined>();

function sourceMapOf(scriptId: string, file: string): SourceMap | undefined {
  const script = scriptText(scriptId);
  if (maps.has(script)) return maps.get(script);
  const inline = /^data:[^,]*;base64,(.*)$/.exec(script.sourceMapUrl ?? '')?.[1];
  const json = inline && Buffer.from(inline, 'base64').toString();
  const map = json ? new SourceMap(JSON.parse(json)) : findSourceMap(file);
  maps.set(script, map);
  return map;
}

function mapBeside(file: string): SourceMap | undefined {
  try {
    return new SourceMap(JSON.parse(fileText(`${pathOf(file)}.map`)));
  } catch {
    return undefined;
  }
}

/**
 * A position in a script, counted from 0, traced through its source map. With `always`, that may
 * also be a file which Node has not been asked to use for stacks.
 */
export function sourcePosition(
  { scriptId, file, line, column }: SourceLocation,
  always = false,
): Omit<SourceLocation, 'scriptId'> {
  const map = sourceMapOf(scriptId, file) ?? (always ? mapBeside(file) : undefined);
  const entry = map?.findEntry(line, column) as Partial<SourceMapping> | undefined;
  if (entry?.originalLine === undefined) return { file, line, column };
  const source = new URL(entry.originalSource ?? '', pathToFileURL(pathOf(file)));
  return {
    file: source.protocol === 'file:' ? fileURLToPath(source) : source.href,
    line: entry.originalLine,
    column: entry.originalColumn ?? 0,
  };
}

/** Rewrites the frames of copied functions in the stack of `thrown` and of its causes. */
export function restoreStack(
  thrown: unknown,
  nodes: readonly GraphNode[],
  originals: readonly unknown[],
): void {
  /** The original function of each file name under which copies are compiled. */
  const functions = new Map<string, object>();
  nodes.forEach((node, position) => {
    if (node.kind === 'function' && !functions.has(node.code.file))
      functions.set(node.code.file, originals[position] as object);
  });
  const errors = new Set([thrown]);
  for (const error of errors) {
    if (!(error instanceof Error) || typeof error.stack !== 'string') continue;
    errors.add(error.cause);
    if (error instanceof AggregateError && Array.isArray(error.errors))
      error.errors.forEach((inner) => errors.add(inner));
    const stack = error.stack.replace(FRAME, (frame, before, file, lineText, columnText, after) => {
      const fn = functions.get(file);
      const location = fn && locate(fn);
      if (!location?.file) return frame;
      let [line, column] = [Number(lineText) - 1, Number(columnText) - 1];
      if (file.startsWith(UNPLACED)) {
        if (line === 0) column += location.column;
        line += location.line;
      }
      try {
        const source = sourcePosition({ ...location, line, column });
        return `${before}${source.file}:${source.line + 1}:${source.column + 1}${after}`;
      } catch {
        // A broken source map must not hide the error that is being reported.
        return frame;
      }
    });
    Reflect.set(error, 'stack', stack);
  }
}
