import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { fromLines } from 'ossature';
import { expect, test } from 'vitest';
import { root } from '../../examples/command.js';
import { scratchFolder } from '../../examples/scratch.js';
import { until, untilFailure } from '../../runtimes.js';
import { collect, openDescriptors } from './pieces.js';

const { folder, write } = scratchFolder();
const onLinux = test.runIf(process.platform === 'linux');
const hex = (text: string): Buffer => Buffer.from(text, 'hex');
const read = (content: string | Buffer, options = {}) =>
  collect(fromLines(write('input', content), options));

test.each([
  ['nothing', '', []],
  ['only a byte-order mark', '\ufeff', []],
  ['gzip of nothing', gzipSync(''), []],
  ['blank lines', '\n\n \n', ['', '', ' ']],
  ['a CR inside a line', '1%\r2%\nb\r\r\n', ['1%\r2%', 'b']],
  ['gzip in two members', Buffer.concat([gzipSync('a\nb'), gzipSync('c\n')]), ['a', 'bc']],
  ['gzip padded with zeros', Buffer.concat([gzipSync('a\n'), Buffer.alloc(600_000)]), ['a']],
  ['text that begins like bzip2', 'BZh9\n', ['BZh9']],
])('reads a file with %s', async (_, content, lines) => {
  expect(await read(content)).toEqual(lines);
});

test('a byte-order mark overrides `encoding`, file by file', async () => {
  const files = [write('old', hex('e90a')), write('new', '\ufeffé')];
  expect(await collect(fromLines(files, { encoding: 'latin1' }))).toEqual(['é', 'é']);
});

test('knows Windows-1252, and the usual spellings of an encoding', async () => {
  expect(await read(hex('80939fe994'), { encoding: 'Windows-1252' })).toEqual(['€“Ÿé”']);
  expect(await read(hex('7167'), { encoding: 'UTF-16LE' })).toEqual(['東']);
});

test('takes URLs, and resolves relative paths when it is called, as the system does', async () => {
  const url = pathToFileURL(write('a b', 'top'));
  mkdirSync(join(folder, 'x/y'), { recursive: true });
  symlinkSync(join(folder, 'x/y'), join(folder, 'link'));
  write('x/a b', 'inner');
  process.chdir(folder);
  const source = fromLines([url, url.href, 'a b', 'link/../a b']);
  process.chdir(root);
  expect(await collect(source)).toEqual(['top', 'top', 'top', 'inner']);
  expect(await collect(source)).toHaveLength(4);
});

test('refuses bad arguments at once', () => {
  for (const files of ['', 7, undefined, [['a']], new URL('data:,a')]) {
    expect(() => fromLines(files)).toThrow("fromLines: a file must be a path, a file URL or '-'");
  }
  expect(() => fromLines('a', { encoding: 'ascii' })).toThrow("`encoding` must be 'utf-8' or");
  expect(() => fromLines('a', { skipEmpty: true })).toThrow('there is no option `skipEmpty`');
});

const gzip = gzipSync('a\n'.repeat(1000));

test.each([
  ['it is UTF-32', hex('fffe00007b000000')],
  ['it is UTF-32', hex('0000007b0000000a')],
  ['it is compressed with bzip2', 'BZh91AY&SY'],
  ['it is compressed with xz', hex('fd377a585a000004')],
  ['it is compressed with zstd', hex('28b52ffd0458')],
  ['it is a zip archive', 'PK\x03\x04\n\0'],
  ['it is a tar archive', gzipSync(`${'app.log'.padEnd(257, '\0')}ustar\0`)],
  ['it is gzipped twice', gzipSync(gzip)],
  ['its gzip data is damaged or cut short', gzip.subarray(0, -5)],
  ['its gzip data is damaged or cut short', Buffer.concat([gzip, Buffer.from('plain text')])],
  ['its gzip data is damaged or cut short', Buffer.concat([gzip, Buffer.alloc(8), gzip])],
])('says of a file that %s', async (reason, content) => {
  await expect(read(content, { onError: 'skip' })).rejects.toMatchObject({
    code: 'INVALID_FILE',
    message: expect.stringContaining(`Cannot read ${join(folder, 'input')}: ${reason}`),
  });
});

test('names a folder or a missing file, after the lines before it', async () => {
  await expect(collect(fromLines(folder))).rejects.toThrow(`${folder}: it is a folder`);
  const { seen, error } = await untilFailure(fromLines([write('there', 'a'), 'absent.log']));
  expect(seen).toEqual(['a']);
  expect(error.message).toBe('Cannot read absent.log: no such file or directory.');
});

test('a line that cannot be read fails a loop, or goes to `onError`', async () => {
  const files = [
    write('one', 'a\n\n'),
    write('two', Buffer.from('b\n\xfc\ntoo long\nc', 'latin1')),
  ];
  const { seen, error } = await untilFailure(fromLines(files));
  expect(seen).toEqual(['a', '', 'b']);
  expect(error).toMatchObject({ index: 3, cause: { code: 'INVALID_FILE', text: '\ufffd' } });
  expect(error.message).toContain(`${files[1]}:2`);
  const faults = [];
  const onError = ({ index, cause }) => faults.push([index, cause.code]);
  const source = fromLines(files, { onError, maxLineBytes: 7, skipBlank: true });
  expect(await collect(source)).toEqual(['a', 'b', 'c']);
  expect(faults).toEqual([
    [3, 'INVALID_FILE'],
    [4, 'SIZE_LIMIT'],
  ]);
});

test('leaves no file open after a whole loop, a break or a failure', async () => {
  const text = randomBytes(600_000).toString('hex').replaceAll('00', '\n');
  const packed = gzipSync(text, { level: 1 });
  const files = [write('plain', text), write('packed', packed)];
  const before = openDescriptors();
  for (const file of files) {
    expect((await collect(fromLines(file))).join('\n')).toBe(text.replace(/\n$/, ''));
    for await (const line of fromLines(file)) if (line) break;
  }
  await expect(read(packed.subarray(0, -1))).rejects.toThrow('cut short');
  await expect(read(`PK\x03\x04${text}`)).rejects.toThrow('zip');
  expect(openDescriptors()).toBe(before);
});

onLinux.each(['/proc/filesystems', '/sys/devices/system/cpu/online', '/dev/null'])(
  'reads %s, whose size is not its length',
  async (file) => {
    const lines = readFileSync(file, 'utf8').split('\n').slice(0, -1);
    expect(await collect(fromLines(file))).toEqual(lines);
  },
);

onLinux('gives the lines of a FIFO as they come, and can stop while it waits', async () => {
  const fifo = join(folder, 'fifo');
  execFileSync('mkfifo', [fifo]);
  const before = openDescriptors();
  const unwritten = fromLines(fifo)[Symbol.asyncIterator]();
  const pending = unwritten.next();
  await until(() => openDescriptors() > before);
  await unwritten.return!();
  expect(await pending).toMatchObject({ done: true });
  await until(() => openDescriptors() === before);

  const lines = fromLines(fifo)[Symbol.asyncIterator]();
  const [first, writer] = await Promise.all([
    lines.next(),
    open(fifo, 'w').then(async (handle) => (await handle.write('a\nb'), handle)),
  ]);
  await writer.write('c');
  await writer.close();
  expect([first, await lines.next()].map(({ value }) => value)).toEqual(['a', 'bc']);
  expect(await lines.next()).toMatchObject({ done: true });
});

test('answers each line of standard input at once, and exits while it is still open', async () => {
  const program = `import { Atomic, Farm, fromLines } from 'ossature';
    const source = fromLines('-');
    for await (const line of new Farm(new Atomic((line) => line + '!')).run(source)) {
      if (line === 'stop!') break;
      console.log(line);
    }
    await source[Symbol.asyncIterator]().next().catch((error) => console.log(error.message));`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', program], { cwd: root });
  const closed = once(child, 'close');
  const answers = [];
  for (const line of ['a', 'b', 'stop']) {
    child.stdin.write(`${line}\n`);
    answers.push(`${await once(child.stdout, 'data')}`);
  }
  expect(answers).toEqual([
    'a!\n',
    'b!\n',
    'Cannot read standard input: it has been read already.\n',
  ]);
  expect(await closed).toEqual([0, null]);
});
