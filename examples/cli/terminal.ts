// How a program here meets its shell: output that respects a slow or closed pipe, and failures
// as one line and an exit status.
import { once } from 'node:events';
import { UsageError } from './example.js';

const CHUNK_LENGTH = 1 << 16;

export async function printLines(lines: Iterable<string>): Promise<void> {
  let chunk = '';
  for (const line of lines) {
    chunk += `${line}\n`;
    if (chunk.length < CHUNK_LENGTH) continue;
    if (!process.stdout.write(chunk)) await once(process.stdout, 'drain');
    chunk = '';
  }
  process.stdout.write(chunk);
}

export async function runCommand(name: string, main: () => Promise<void>): Promise<void> {
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    // A reader such as `head` closes the pipe when it has what it wants.
    if (error.code === 'EPIPE') process.exit(0);
    console.error(`${name}: Cannot write the output: ${error.message}`);
    process.exit(1);
  });
  // Progress that nobody reads is no reason to stop.
  process.stderr.on('error', () => {});
  try {
    await main();
  } catch (error) {
    console.error(`${name}: ${error instanceof Error ? error.message : String(error)}`);
    process.exitCode = error instanceof UsageError ? 2 : 1;
  }
}
