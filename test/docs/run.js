// Runs the modules that its arguments name, in turn. After what each prints come a NUL, the stack of
// its error if it had one, and another NUL.
import { once } from 'node:events';
import { dirname } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { formatWithOptions, inspect } from 'node:util';

const compact = (text) => text.replace(/\s|(?<=Array|Map|Set)\(\d+\)/g, '');

globalThis.expectShown =
  (shown) =>
  (...values) => {
    const actual = formatWithOptions({ depth: null }, ...values);
    const forms = values.length === 1 ? [actual, inspect(values[0], { depth: null })] : [actual];
    const isShown = (form) =>
      [',', ':', ';'].some((end) => `${compact(shown)};`.startsWith(compact(form) + end));
    if (!forms.some(isShown)) throw new Error(`The page shows ${shown}, but it gives ${actual}`);
  };

let failure;
const fail = (error) => (failure ||= inspect(error));
process.on('unhandledRejection', fail);

for (const file of process.argv.slice(2)) {
  failure = '';
  process.chdir(dirname(file));
  await import(pathToFileURL(file).href).catch(fail);
  // A sample is over when its process would exit, which may be after its last line.
  await once(process, 'beforeExit');
  await setImmediate();
  process.stdout.write(`\0${failure}\0`);
}
