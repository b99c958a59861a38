import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { randomDigits, randomIntegers } from '../../examples/algorithms/random.js';
import { catalog } from '../../examples/catalog.js';
import { root, runCommand, type Exit } from './command.js';
import { scratchFolder } from './scratch.js';

const { folder, write } = scratchFolder();
const main = join(root, 'build/examples/main.js');

/** Runs as `npm run example` does when it is typed in the scratch folder. */
function example(args: string[], input?: string): Promise<Exit> {
  return runCommand([process.execPath, main, ...args], { env: { INIT_CWD: folder }, input });
}

test('lists the examples, each of which has help', async () => {
  const { stdout } = await example([]);
  for (const name of catalog.keys()) expect(stdout).toContain(name);
  // One process runs the command once for each example, as loading the library is most of its time.
  const script = `for (const name of ${JSON.stringify([...catalog.keys()])}) {
    process.argv = ['node', 'main', name, '--help'];
    await import(${JSON.stringify(pathToFileURL(main))} + '?' + name);
  }`;
  const help = await runCommand([process.execPath, '--input-type=module', '-e', script]);
  expect(help.status).toBe(0);
  const usages = [...help.stdout.matchAll(/^Usage: .*? -- (\S+).*?^ {2}--threads/gms)];
  expect(usages.map(([, name]) => name)).toEqual([...catalog.keys()]);
});

test('quickstart counts primes, also with no threads', async () => {
  const { stdout } = await example(['quickstart', '--threads', '0', '--json']);
  expect(JSON.parse(stdout).ranges[0]).toEqual({ from: 0, primes: 9592 });
});

test('farm finds the primes after a billion', async () => {
  // They are 10^9 + 7, 9, 21, 33, 87, 93 and 97.
  const { stdout } = await example(['farm', '--count', '50', '--json']);
  expect(JSON.parse(stdout)).toMatchObject({ count: 50, primes: 7 });
});

test('mergesort sorts a million lines', async () => {
  const values = Array.from(randomIntegers(1_000_000, 2 ** 30, 1), (n) => (n - 2 ** 29) / 100);
  write('million.txt', values.join('\r\n'));
  const { status, stdout } = await example(['mergesort', 'million.txt', '--threads', '2']);
  expect(status).toBe(0);
  expect(stdout === `${new Float64Array(values).sort().join('\n')}\n`).toBe(true);
});

test('mergesort reads standard input, and gives JSON that loses no digit', async () => {
  const { stdout } = await example(['mergesort', '-', '--json'], '12345678901234567891\n2.50\n');
  expect(JSON.parse(stdout)).toMatchObject({ count: 2, sorted: [2.5, '12345678901234567891'] });
});

test('mergesort prints nothing for an empty file', async () => {
  expect(await example(['mergesort', write('empty', '')])).toMatchObject({ status: 0, stdout: '' });
});

test('karatsuba multiplies two files of a million digits', async () => {
  const [a, b] = [randomDigits(1_000_000, 3), randomDigits(1_000_000, 4)];
  const files = [write('a', `-00${a}\n`), write('b', b.replace(/.{70}/g, '$&\r\n'))];
  const { status, stdout } = await example(['karatsuba', ...files, '--threads', '2']);
  expect(status).toBe(0);
  expect(BigInt(stdout) === -BigInt(a) * BigInt(b)).toBe(true);
});

test('karatsuba gives zero no sign', async () => {
  const { stdout } = await example(['karatsuba', write('zero', '000'), write('minus', '-5')]);
  expect(stdout).toBe('0\n');
});

test.each([
  [['sort'], 2, 'names an example'],
  [['farm', '--fast'], 2, 'no option --fast'],
  [['farm', '--threads', '-1'], 2, '--threads takes a whole number'],
  [['farm', '--threads'], 2, '--threads needs a value'],
  [['karatsuba', 'a'], 2, 'Expected [A B]'],
  [['mergesort', 'absent.txt'], 1, 'absent.txt: no such file'],
  [['mergesort', 'bad.txt'], 1, 'bad.txt:2:'],
])('%j fails in one line', async (args, status, message) => {
  write('bad.txt', '1\ntwo\n');
  const exit = await example(args);
  expect(exit).toEqual({ status, stdout: '', stderr: expect.stringContaining(message) });
  expect(exit.stderr.trimEnd().split('\n')).toHaveLength(1);
});

test('stops quietly when the reader closes the pipe', async () => {
  const file = write('long.txt', randomIntegers(200_000, 10, 1).join('\n'));
  const script = 'set -o pipefail; "$0" "$1" mergesort "$2" | head -n 1';
  expect(await runCommand(['bash', '-c', script, process.execPath, main, file])).toEqual({
    status: 0,
    stdout: '0\n',
    stderr: expect.stringMatching(/^Sorted .*\n$/),
  });
});
