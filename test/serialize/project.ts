import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { followAdvice } from '../advice.js';
import { root, runCommand } from '../examples/command.js';
import { scratchFolder } from '../examples/scratch.js';

/** A user's project, in which Ossature and some of its development packages are linked. */
export function userProject(files: Record<string, string>, linked: string[] = []) {
  const { folder } = scratchFolder();
  const write = (name: string, text: string): string => {
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
    return path;
  };
  for (const [name, text] of Object.entries(files)) write(name, text);
  mkdirSync(join(folder, 'node_modules'), { recursive: true });
  symlinkSync(root, join(folder, 'node_modules/ossature'));
  for (const name of linked)
    symlinkSync(join(root, 'node_modules', name), join(folder, 'node_modules', name));

  const run = (path: string, ...flags: string[]) =>
    runCommand([process.execPath, ...flags, path], { cwd: folder });
  const follow = (message: string, ...paths: string[]): void => {
    for (const path of paths)
      writeFileSync(path, followAdvice(message, path, readFileSync(path, 'utf8')));
  };
  return { folder, write, run, follow };
}

/** Prints what the stage `f` gives for 1, 2 and 3 on a thread and with `threads: 0`, or its error. */
export function runningF(options = '{}', loader = 'import'): string {
  const names = '{ Atomic as Stage, Runtime }';
  return `
${loader === 'import' ? `import ${names} from 'ossature';` : "const { Atomic: Stage, Runtime } = require('ossature');"}
(async () => {
  for (const threads of [1, 0]) {
    const runtime = new Runtime({ threads });
    const results = new Stage(f).run([1, 2, 3], { runtime, ...${options} }).toArray();
    await results.then((all) => console.log(JSON.stringify(all)), (error) => console.error(error.code + ': ' + error.message));
    await runtime.close();
  }
})();
`;
}

/** What `runningF` prints when all goes well. */
export function printed(results: unknown[]) {
  return { status: 0, stdout: `${JSON.stringify(results)}\n`.repeat(2), stderr: '' };
}
