import { isAbsolute, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { loadModule } from '../../../modules.js';
import * as is from '../../../runtime/options.js';
import type { OnError } from '../../stage-errors.js';
import { SPLITTABLE, type Splittable } from '../splittable.js';
import type { Encoding, LineInput } from './format.js';

/** Settings of `fromLines`. */
export interface FromLinesOptions {
  /** The encoding of a file that has no byte-order mark. By default UTF-8, or UTF-16 if it begins like that. */
  encoding?:
    'utf-8' | 'utf8' | 'utf-16le' | 'utf16le' | 'utf-16be' | 'utf16be' | 'windows-1252' | 'latin1';
  /** Whether a CR alone ends a line. By default it does in a file with no LF in its first 64 KiB. */
  crEndsLine?: boolean;
  /** The most bytes in a line, without its end; 16 MiB by default, and at most 256 MiB. */
  maxLineBytes?: number;
  /** Leaves out lines that are empty or all white space. The others keep their indexes. */
  skipBlank?: boolean;
  /** Leaves out so many lines at the start of each file, such as a header. The others keep their indexes. */
  skipLines?: number;
  /** For a line that is too long or not in the encoding: `'fail'` (the default) ends the run. `'skip'` drops it, and so does a function. */
  onError?: OnError<undefined>;
}

/** A worker holds all of a batch's text at once. */
const MAX_POSITIONS = 4 << 20;

const ENCODINGS = ['utf-8', 'utf-16le', 'utf-16be', 'windows-1252', 'latin1'];

const encodingOf = (name: string): Encoding => name.toLowerCase().replace('-', '') as Encoding;

const anEncoding: is.Rule = {
  expected: is.oneOf(...ENCODINGS).expected,
  accepts: (value) =>
    typeof value === 'string' && ENCODINGS.map(encodingOf).includes(encodingOf(value)),
};

const rules = {
  encoding: anEncoding,
  crEndsLine: is.aBoolean,
  maxLineBytes: is.anInteger(1, 256 << 20),
  skipBlank: is.aBoolean,
  skipLines: is.anInteger(0),
  onError: is.either(is.oneOf('fail', 'skip'), is.aFunction),
};

const aPath: is.Rule = {
  expected: "a path, a file URL or '-'",
  accepts: (value) => is.aName.accepts(value) || Object(value).protocol === 'file:',
};

function inputOf(given: string | URL): LineInput {
  is.check('fromLines: a file', given, aPath);
  if (given === '-' || given === '/dev/stdin') return { name: 'standard input', path: undefined };
  const isUrl = typeof given !== 'string' || given.startsWith('file://');
  const name = isUrl ? fileURLToPath(String(given)) : given;
  if (process.platform === 'win32') return { name, path: resolve(name) };
  // `resolve` would take `link/..` for the folder that the link is in, which the system does not.
  return { name, path: isAbsolute(name) ? name : `${process.cwd()}/${name}` };
}

function adviceOn(item: unknown): string | undefined {
  if (typeof item !== 'string') return undefined;
  if (item.trim() === '')
    return 'The line is blank: fromLines leaves such lines out with `skipBlank: true`.';
  if (!item.startsWith('\ufeff')) return undefined;
  return 'The line begins with a byte-order mark, as where files were joined: `line.trim()` removes it.';
}

/**
 * The lines of one or more files, without their ends, as a source that can be run many times. In front of
 * stateless stages, each worker reads its own part of a regular file.
 *
 * @param files A path, a file URL, `'-'` for standard input, or a list of these. Each may be gzipped.
 * @param options The encoding, the longest line, and what becomes of blank and unreadable lines.
 * @throws `INVALID_ARGUMENT` for a bad argument or an unknown option. A file that cannot be read fails the
 * run or the loop that reaches it, with `INVALID_FILE` as the error or its cause.
 * @example
 * const parse = new Farm(new Atomic((line: string) => JSON.parse(line)));
 * const orders = await parse.run(fromLines('orders.jsonl', { skipBlank: true })).toArray();
 */
export function fromLines(
  files: string | URL | readonly (string | URL)[],
  options: FromLinesOptions = {},
): AsyncIterable<string> {
  const inputs = Array.from(Array.isArray(files) ? files : [files], inputOf);
  is.checkOptions('fromLines', options, rules);
  const { crEndsLine, maxLineBytes = 16 << 20, skipBlank = false, skipLines = 0 } = options;
  const encoding = options.encoding && encodingOf(options.encoding);
  const settings = { encoding, crEndsLine, maxLineBytes, skipBlank, skipLines };
  const splittable: Splittable = {
    isDense: false,
    maxPositions: MAX_POSITIONS,
    total: undefined,
    onError: options.onError ?? 'fail',
    adviceOn,
    open: () => new (loadModule('topology/sources/lines/line-stream').LineStream)(inputs, settings),
  };
  const source = {
    [SPLITTABLE]: splittable,
    [Symbol.asyncIterator]: () =>
      loadModule('topology/sources/lines/iterate-lines').iterateLines(splittable),
  };
  return source;
}
