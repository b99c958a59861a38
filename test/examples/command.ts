import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

export interface Exit {
  status: number | null;
  stdout: string;
  stderr: string;
}

/** Runs a command to its end. One that does not exit by itself is killed, and has no status. */
export async function runCommand(
  [command, ...args]: string[],
  { cwd = root, env = {}, input = '' }: { cwd?: string; env?: object; input?: string } = {},
): Promise<Exit> {
  // `npm test` leaves its own settings in the environment, which a user's shell would not have.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(INIT_CWD|GIT_.*|npm_(package_.*|lifecycle_.*|config_local_prefix))$/.test(name),
  );
  const child = spawn(command, args, {
    cwd,
    env: { ...Object.fromEntries(inherited), ...env },
    timeout: 110_000,
  });
  const exit: Exit = { status: null, stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text: string) => (exit.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text: string) => (exit.stderr += text));
  if (input === '') child.stdin.end();
  else child.stdin.end(input);
  [exit.status] = await once(child, 'close');
  return exit;
}
