// Which files of a folder are images, and what each one's output is called.
import {
  closeSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  statSync,
  type BigIntStats,
} from 'node:fs';
import { extname, join } from 'node:path';
import { UsageError } from '../cli/example.js';

const EXTENSIONS = /^\.(png|jpe?g|jpe|jfif|webp|gif|tiff?|avif|hei[cf]|bmp)$/i;
/** How PNG, JPEG, WebP, GIF and TIFF files begin, for those whose names do not say. */
const SIGNATURES = /^(\x89PNG|\xff\xd8\xff|RIFF.{4}WEBP|GIF8[79]a|II\*\0|MM\0\*)/s;

export interface Job {
  name: string;
  input: string;
  output: string;
}

function statOf(path: string): BigIntStats | undefined {
  try {
    return statSync(path, { bigint: true });
  } catch {
    return undefined;
  }
}

/** The same for every name of one file, through links too. */
function identity(path: string): string | undefined {
  const stats = statOf(path);
  return stats && `${stats.dev}:${stats.ino}`;
}

function isImage(folder: string, name: string): boolean {
  const path = join(folder, name);
  // macOS leaves a `._` file of metadata beside each file that it copies to another system.
  if (name.startsWith('._') || statOf(path)?.isFile() === false) return false;
  if (EXTENSIONS.test(extname(name))) return true;
  try {
    const start = Buffer.alloc(12);
    const file = openSync(path, 'r');
    readSync(file, start);
    closeSync(file);
    return SIGNATURES.test(start.toString('latin1'));
  } catch {
    return false;
  }
}

function inFolder<T>(folder: string, verb: string, act: () => T): T {
  try {
    return act();
  } catch (cause) {
    const { code = '', message } = cause as NodeJS.ErrnoException;
    const isFile = 'it is a file, not a folder';
    const reasons: Record<string, string> = {
      ENOENT: 'no such folder',
      ENOTDIR: isFile,
      EEXIST: isFile,
      EACCES: 'permission denied',
    };
    throw new Error(`Cannot ${verb} ${folder}: ${reasons[code] ?? message}.`, { cause });
  }
}

/** Makes the output folder. `passedOver` are the entries that are not images. */
export function planJobs(from: string, to: string): { jobs: Job[]; passedOver: string[] } {
  const entries = inFolder(from, 'read', () => readdirSync(from).sort());
  inFolder(to, 'make', () => mkdirSync(to, { recursive: true }));
  if (identity(from) === identity(to)) {
    throw new UsageError(
      `${to} is the input folder, whose images would be overwritten. Name another.`,
    );
  }
  const images = new Set(entries.filter((name) => isImage(from, name)));
  const inputs = new Set([...images].flatMap((name) => identity(join(from, name)) ?? []));

  const outputs = new Map<string, string>();
  const taken = new Set<string>();
  const claim = (name: string, output: string): void => {
    // Many file systems do not tell apart names that differ in case or in how an accent is encoded.
    const key = output.normalize().toLowerCase();
    if (outputs.has(name) || taken.has(key) || inputs.has(identity(join(to, output)) ?? '')) return;
    taken.add(key);
    outputs.set(name, join(to, output));
  };
  for (const name of images) if (extname(name) === '.png') claim(name, name);
  for (const name of images)
    claim(name, `${name.slice(0, name.length - extname(name).length)}.png`);
  for (const name of images) {
    for (let copy = 1; !outputs.has(name); copy++)
      claim(name, `${name}${copy > 1 ? `-${copy}` : ''}.png`);
  }
  return {
    jobs: [...images].map((name) => ({
      name,
      input: join(from, name),
      output: outputs.get(name)!,
    })),
    passedOver: entries.filter((name) => !images.has(name)),
  };
}
