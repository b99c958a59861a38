// A tree of small JSON files, made up, with the manifest that it should get.
import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { randomIntegers } from '../algorithms/random.js';
import { MANIFEST } from './archive-tree.js';
import { sampleRequests } from './log-sample.js';

const FILES_PER_FOLDER = 100;
const RECORDS = 5000;
const MOST_RECORDS_PER_FILE = 40;

export interface SampleTree {
  bytes: number;
  /** Throws unless the manifest in this output folder is the tree's. */
  checkManifest: (output: string) => void;
}

export function writeSampleTree(root: string, count: number): SampleTree {
  const records = sampleRequests(RECORDS).map((request) => JSON.stringify(request));
  const starts = randomIntegers(count, RECORDS - MOST_RECORDS_PER_FILE, 2);
  const lengths = randomIntegers(count, MOST_RECORDS_PER_FILE, 3);
  const padded = (n: number): string => String(n).padStart(7, '0');
  let [manifest, bytes] = ['', 0];
  for (let i = 0; i < count; i++) {
    const folder = padded(i - (i % FILES_PER_FOLDER));
    if (i % FILES_PER_FOLDER === 0) mkdirSync(join(root, folder), { recursive: true });
    const path = `${folder}/${padded(i)}.json`;
    const content = `[${records.slice(starts[i], starts[i] + lengths[i] + 1).join(',\n')}]\n`;
    writeFileSync(join(root, path), content);
    manifest += `${createHash('sha256').update(content).digest('hex')}  ${path}\n`;
    bytes += content.length;
  }
  const checkManifest = (output: string): void => {
    if (readFileSync(join(output, MANIFEST), 'utf8') === manifest) return;
    throw new Error('The manifest does not match the files that were made.');
  };
  return { bytes, checkManifest };
}
