import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

export interface Scratch {
  folder: string;
  /** Writes a file in the folder, and gives its full path. */
  write: (name: string, content: string | Uint8Array) => string;
}

/** A folder that lasts for the calling test file. */
export function scratchFolder(): Scratch {
  const folder = mkdtempSync(join(tmpdir(), 'ossature-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return {
    folder,
    write: (name, content) => {
      writeFileSync(join(folder, name), content);
      return join(folder, name);
    },
  };
}
