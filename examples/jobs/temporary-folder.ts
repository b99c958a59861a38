import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Gives `use` a new folder, which is removed when it ends or the process is interrupted. */
export async function inTemporaryFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), 'ossature-'));
  const remove = (): void => {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    // Threads may still be writing there, which fails a first try.
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  };
  const interrupt = (signal: NodeJS.Signals): void => {
    try {
      remove();
    } finally {
      process.kill(process.pid, signal);
    }
  };
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  try {
    return await use(folder);
  } finally {
    remove();
  }
}
