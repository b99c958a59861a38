import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

/** Runs an ES module's text in a process of its own, in which all of Ossature is imported. */
export function runProgram(text, flags = []) {
  const names = 'Atomic, Farm, Filter, Final, Initial, Pipe, Runtime, StreamDC';
  const args = [
    ...flags,
    '--input-type=module',
    '-e',
    `import { ${names} } from 'ossature';${text}`,
  ];
  return new Promise((resolve) => {
    execFile(process.execPath, args, { cwd: root, timeout: 110_000 }, (error, stdout, stderr) =>
      resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}
