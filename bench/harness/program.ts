import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

export interface ProgramResult {
  output: string;
  /** Milliseconds from the spawn to the first byte of output. */
  firstOutput: number;
}

/** Runs a file of bench/programs in a new process, until it exits by itself. */
export async function runProgram(
  name: string,
  args: readonly (number | string)[],
): Promise<ProgramResult> {
  const file = fileURLToPath(new URL(`../programs/${name}.js`, import.meta.url));
  const start = performance.now();
  const child = spawn(process.execPath, [file, ...args.map(String)], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const result = { output: '', firstOutput: NaN };
  child.stdout.setEncoding('utf8').on('data', (text: string) => {
    if (result.output === '') result.firstOutput = performance.now() - start;
    result.output += text;
  });
  const [status, signal] = await once(child, 'close');
  if (status !== 0) throw new Error(`The program ${name} ended with ${status ?? signal}.`);
  return result;
}
