// Which file a function was written in.
import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { isSandboxed } from '../../realm.js';
import { BoundedMap } from '../../bounded-map.js';
import { entryFile } from '../modules/from-module.js';
import { pathOf } from '../modules/load.js';
import {
  inspect,
  scriptsThatRan,
  withScripts,
  type ParsedScript,
  type V8Location,
} from './inspector.js';

export interface Script {
  /** A URL or a path; empty for evaluated text. */
  readonly file: string;
  readonly isModule: boolean;
  /** Whether it belongs to another sandbox, such as that of an earlier test file of jest's. */
  readonly isForeign?: boolean;
}

/** Where a function's text begins. */
export interface SourceLocation {
  readonly scriptId: string;
  readonly file: string;
  readonly line: number;
  readonly column: number;
}

/** A function's text, and the offset in it of the position that V8 reports. */
interface Anchored {
  readonly source: string;
  readonly anchor: number;
}

let scripts = new Map<string, Script>();
let listed = false;
let hasReadCoverage = false;
let entry: { file: string; lines: string[] } | null | undefined;

/** Looks again for the scripts of this thread, which takes some milliseconds. */
export function listScripts(): void {
  listed = true;
  const ownId = isSandboxed && inspect(listScripts)?.location?.scriptId;
  scripts = withScripts((parsed) => {
    const own = parsed.find(({ scriptId }) => scriptId === ownId);
    const isForeign = ({ executionContextId, executionContextAuxData }: ParsedScript): boolean =>
      !!own &&
      executionContextId !== own.executionContextId &&
      !Object(executionContextAuxData).isDefault;
    const inOrder = parsed.toSorted((a, b) => Number(a.scriptId) - Number(b.scriptId));
    return new Map(
      inOrder.map((script) => [
        script.scriptId,
        { file: script.url, isModule: !!script.isModule, isForeign: isForeign(script) },
      ]),
    );
  });
}

/** The scripts of this thread, by id and oldest first, as of the last function that was placed. */
export function loadedScripts(): ReadonlyMap<string, Script> {
  if (!listed) listScripts();
  return scripts;
}

function isInEntry(
  { lineNumber, columnNumber }: V8Location,
  { source, anchor }: Anchored,
): boolean {
  if (entry === undefined) {
    const path = entryFile();
    entry = path?.match(/\.[cm]?js$/)
      ? { file: pathToFileURL(path).href, lines: readFileSync(path, 'utf8').split('\n') }
      : null;
  }
  const lines = source.slice(anchor).split('\n');
  const found = entry?.lines.slice(lineNumber, lineNumber + lines.length).join('\n');
  return found?.startsWith(source.slice(anchor), columnNumber) ?? false;
}

/** Listing the scripts takes 50 ms, which a program that captures only its own functions need not pay. */
function findWithoutListing(location: V8Location, text: Anchored): void {
  if (isInEntry(location, text)) {
    scripts.set(location.scriptId, { file: entry!.file, isModule: false });
  } else if (!hasReadCoverage) {
    hasReadCoverage = true;
    for (const { scriptId, url } of scriptsThatRan())
      scripts.set(scriptId, { file: url, isModule: false });
  }
}

export function sourceLocationOf(location: V8Location, text: Anchored): SourceLocation {
  const { scriptId, lineNumber, columnNumber } = location;
  if (!scripts.has(scriptId) && !listed) findWithoutListing(location, text);
  if (!scripts.has(scriptId)) listScripts();
  if (!scripts.has(scriptId)) scripts.set(scriptId, { file: '', isModule: false });
  const linesBefore = text.source.slice(0, text.anchor).split('\n').length - 1;
  return {
    scriptId,
    file: (scripts.get(scriptId) as Script).file,
    line: Math.max(lineNumber - linesBefore, 0),
    column: linesBefore === 0 ? Math.max(columnNumber - text.anchor, 0) : 0,
  };
}

/** What a script's file holds now. */
export function fileText(file: string): string {
  try {
    return readFileSync(pathOf(file), 'utf8');
  } catch {
    // Evaluated code has no file.
    return '';
  }
}

/** The texts that V8 has for some scripts. It may have let go of a CommonJS module's. */
export function textsOf(scriptIds: readonly string[]): (string | undefined)[] {
  if (scriptIds.length === 0) return [];
  return withScripts((parsed, textOf) => {
    const live = new Set(parsed.map(({ scriptId }) => scriptId));
    return scriptIds.map((id) => (live.has(id) ? textOf(id) : undefined));
  });
}

interface ScriptText {
  readonly text: string;
  readonly sourceMapUrl: string | undefined;
}

const texts = new BoundedMap<ScriptText>(32);

/** A script as V8 has it, which under a loader is not what the file holds. */
export function scriptText(scriptId: string): ScriptText {
  if (!texts.has(scriptId)) {
    withScripts((parsed, textOf) => {
      const script = parsed.find((candidate) => candidate.scriptId === scriptId);
      const sourceMapUrl = script?.sourceMapURL || undefined;
      texts.set(scriptId, { text: script ? textOf(scriptId) : '', sourceMapUrl });
    });
  }
  return texts.get(scriptId)!;
}
