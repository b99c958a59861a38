// What surrounds the work on each file: the walk before it, and the manifest after it.
import * as fs from 'node:fs';
import { join, sep } from 'node:path';
import { userPath } from '../input/text.js';
import { bytesOf, type BytePath, type Entry, type Problem, type Roots } from './archive-file.js';
import { reasonOf } from './system-error.js';

export const MANIFEST = 'SHA256SUMS';
/** The copies have a folder of their own, so that no name in the tree can clash with the manifest. */
export const FILES = 'files';
const FLUSH_LENGTH = 1 << 16;

export interface Archive {
  files: number;
  bytes: number;
  gzipBytes: number;
  /** What is neither a file nor a folder. */
  skipped: Problem[];
  failed: Problem[];
}

/** Gives the entry of each path, in order. */
export type Packer = (roots: Roots, paths: Iterable<BytePath>) => AsyncIterable<Entry>;

function realFolder(folder: string): BytePath {
  const path = fs.realpathSync.native(userPath(folder), 'latin1');
  return path.endsWith(sep) ? path : path + sep;
}

function explained<T>(what: string, act: () => T): T {
  try {
    return act();
  } catch (cause) {
    throw new Error(`Cannot ${what}: ${reasonOf(cause)}.`, { cause });
  }
}

/** The output starts empty, so nothing in it is an input, or a link that leads to one. */
function openFolders(input: string, output: string): { from: BytePath; out: BytePath } {
  const from = explained(`read the folder ${input}`, () => {
    fs.opendirSync(userPath(input)).closeSync();
    return realFolder(input);
  });
  return explained(`write to ${output}`, () => {
    fs.mkdirSync(userPath(output), { recursive: true });
    const out = realFolder(output);
    if (out === from) throw new Error('it is the input. Name a new or empty folder');
    if (fs.readdirSync(bytesOf(out)).length > 0) {
      throw new Error('it is not empty. Name a new or empty folder');
    }
    return { from, out };
  });
}

/** Makes a folder's copy, and gives its entries in the order of their names. */
function enter({ from, to }: Roots, folder: BytePath, archive: Archive): fs.Dirent[] {
  let step = 'read it';
  try {
    const source = bytesOf(from + folder);
    const entries = fs.readdirSync(source, { encoding: 'latin1', withFileTypes: true });
    step = 'make its copy';
    fs.mkdirSync(bytesOf(to + folder), (fs.statSync(source).mode & 0o777) | 0o700);
    return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
  } catch (error) {
    archive.failed.push({ path: folder || './', problem: `cannot ${step}: ${reasonOf(error)}` });
    return [];
  }
}

/** The files under a folder, but not those in `out`. */
function* walk(roots: Roots, out: BytePath, archive: Archive, folder = ''): Generator<BytePath> {
  for (const entry of enter(roots, folder, archive)) {
    const path = folder + entry.name;
    if (entry.isFile()) yield path;
    else if (!entry.isDirectory()) {
      const kind = entry.isSymbolicLink() ? 'a symbolic link' : 'a pipe, socket or device';
      archive.skipped.push({ path, problem: `it is ${kind}` });
    } else if (join(roots.from, path, sep) !== out) yield* walk(roots, out, archive, `${path}/`);
  }
}

/** As sha256sum writes it: a line that has escapes begins with a backslash. */
function manifestLine(sha256: string, path: BytePath): string {
  const escaped = path.replaceAll('\\', '\\\\').replaceAll('\n', '\\n').replaceAll('\r', '\\r');
  // A bare - would make sha256sum read standard input.
  return `${escaped === path ? '' : '\\'}${sha256}  ${path === '-' ? './-' : escaped}\n`;
}

export async function archiveTree(input: string, output: string, pack: Packer): Promise<Archive> {
  const { from, out } = openFolders(input, output);
  const roots = { from, to: `${out}${FILES}/` };
  const archive: Archive = { files: 0, bytes: 0, gzipBytes: 0, skipped: [], failed: [] };
  // The manifest gets its name last, so that an interrupted run does not look complete.
  const partial = bytesOf(`${out}${MANIFEST}.partial`);
  let lines = '';
  const flush = (): void => {
    explained(`write to ${output}`, () => fs.appendFileSync(partial, lines, 'latin1'));
    lines = '';
  };
  flush();
  for await (const entry of pack(roots, walk(roots, out, archive))) {
    if ('problem' in entry) {
      archive.failed.push(entry);
      continue;
    }
    archive.files++;
    archive.bytes += entry.bytes;
    archive.gzipBytes += entry.gzipBytes;
    lines += manifestLine(entry.sha256, entry.path);
    if (lines.length >= FLUSH_LENGTH) flush();
  }
  flush();
  fs.renameSync(partial, bytesOf(out + MANIFEST));
  return archive;
}
