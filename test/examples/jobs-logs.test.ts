import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import logs from '../../examples/logs.js';
import { cutAtLines, MAX_LINE_MIB } from '../../examples/jobs/log-blocks.js';
import { MAX_GROUPS } from '../../examples/jobs/log-summary.js';
import { range, useRuntime } from '../runtimes.js';
import { root, runCommand } from './command.js';
import { scratchFolder } from './scratch.js';

const runtime = useRuntime({ threads: 2, resourceLimits: logs.resourceLimits });
const { folder, write } = scratchFolder();

async function run(content: string | Buffer, flags: Record<string, string> = {}) {
  const notes: string[] = [];
  const files = [write('app.log', content)];
  const { json, lines } = await logs.run({ files, flags, runtime, log: (m) => notes.push(m) });
  return { json, lines: [...lines], notes };
}

const text = '{"city":"Zürich","n":1}\n{"city":"東京😀","n":2}\n{"city":"Zürich","n":"4.5"}\n';
const utf16 = (content: string): Buffer => Buffer.from(content, 'utf16le');

test.each([
  ['LF', text],
  ['no last newline', text.trimEnd()],
  ['CRLF and blank lines', text.replaceAll('\n', '\r\n \r\n')],
  ['CR', text.replaceAll('\n', '\r')],
  ['a byte-order mark', `\ufeff${text}`],
  ['UTF-16 LE', utf16(`\ufeff${text}`)],
  ['UTF-16 BE with no mark', utf16(text).swap16()],
  ['gzip in two members', Buffer.concat([gzipSync(text.slice(0, 9)), gzipSync(text.slice(9))])],
  ['gzipped UTF-16', gzipSync(utf16(text))],
])('reads a log with %s', async (_, content) => {
  const { lines } = await run(content, { by: 'city', sum: 'n' });
  expect(lines).toEqual(['city\tcount\tsum(n)', 'Zürich\t2\t5.5', '東京😀\t1\t2']);
});

test('keeps lines whole wherever chunks end', async () => {
  const chunks = fc.array(fc.string({ unit: fc.constantFrom('a', 'b', '\n') }));
  const property = fc.asyncProperty(chunks, async (parts) => {
    const blocks: string[] = [];
    for await (const block of cutAtLines(parts.map((p) => Buffer.from(p)))) blocks.push(`${block}`);
    expect(blocks.join('')).toBe(parts.join(''));
    expect(blocks.slice(0, -1).filter((block) => !block.endsWith('\n'))).toEqual([]);
  });
  await fc.assert(property, { seed: 1 });
});

test('agrees with a plain loop over the records', async () => {
  const record = fc.record({ k: fc.constantFrom('1', 1, null, '__proto__'), n: fc.nat(999) });
  const property = fc.asyncProperty(fc.array(record, { size: 'medium' }), async (records) => {
    const groups = [...new Set(records.map(({ k }) => k))].map((k) => {
      const ns = records.flatMap((r) => (r.k === k ? [r.n] : [])).sort((a, b) => a - b);
      const [p50, p95, p99] = [50, 95, 99].map((p) => ns[Math.ceil((p * ns.length) / 100) - 1]);
      const sum = { n: ns.reduce((a, b) => a + b) };
      return { by: { k }, count: ns.length, sum, percentiles: { n: { p50, p95, p99 } } };
    });
    const content = records.map((r) => JSON.stringify(r)).join('\n');
    const { json } = await run(content, { by: 'k', sum: 'n', percentiles: 'n' });
    expect(new Set(json.groups as object[])).toEqual(new Set(groups));
  });
  await fc.assert(property, { seed: 2, numRuns: 25 });
});

test('reads characters that straddle chunks, in UTF-8, UTF-16 and gzip', async () => {
  const content = `{"k":"${'😀'.repeat(200)}"}\n`.repeat(3000);
  for (const bytes of [content, utf16(content), gzipSync(content, { level: 0 })]) {
    expect((await run(bytes, { by: 'k' })).lines).toEqual([
      'k\tcount',
      `${'😀'.repeat(200)}\t3000`,
    ]);
  }
});

test('finds nested and dotted fields, and names one that no record has', async () => {
  const content = '{"a":{"b":"x\\ty"},"t":12345}\n{"a.b":"x\\ty"}\n';
  const { lines, notes } = await run(content, { by: 'a.b,constructor', percentiles: 't' });
  expect(lines[1]).toBe('"x\\ty"\t-\t2\t12300\t12300\t12300');
  expect(notes).toEqual([expect.stringContaining('--by constructor')]);
});

test.each(
  [
    ['{"n":', 'is not valid JSON'],
    ['[1]', 'is not a JSON object'],
    ['{"n":"1,5"}', 'has a value in "n" that is not a number'],
    ['{"k":12345678901234567890}', 'has a number in "k" too long'],
    [`{"k":"${'x'.repeat(1000)}"}`, 'has over 1000 characters'],
    ['{"k":"\xfc"}', 'is not UTF-8'],
    [`{"x":"${'x'.repeat(MAX_LINE_MIB * 2 ** 20)}"}`, 'is over the limit of 16 MiB'],
  ].map(([line, problem]) => ({ line, problem })),
)('names or counts a line in a later block that $problem', async ({ line, problem }) => {
  const good = `{"n":1,"pad":"${'x'.repeat(1000)}"}\n\n`.repeat(1500);
  const content = Buffer.from(`${good}${line}\n${good}oops`, 'latin1');
  const flags = { by: 'k', sum: 'n' };
  await expect(run(content, flags)).rejects.toThrow(`on line 3001 ${problem}`);
  const { json, notes } = await run(content, { ...flags, 'bad-lines': 'count' });
  expect(json).toMatchObject({ records: 3000, badLines: 2, groups: [{ sum: { n: 3000 } }] });
  expect(notes[0]).toContain('app.log:3001:');
});

test('reads a line of the greatest length', async () => {
  const line = `{"n":1,"x":"${'x'.repeat(MAX_LINE_MIB * 2 ** 20 - 14)}"}\n`;
  expect((await run(line, { sum: 'n' })).lines[1]).toBe('1\t1');
});

test('refuses too many groups', async () => {
  const content = range(MAX_GROUPS + 1).map((k) => `{"k":${k}}`);
  await expect(run(content.join('\n'), { by: 'k' })).rejects.toThrow('limit of 100000 groups');
});

test('says why a file cannot be read', async () => {
  await expect(run(gzipSync(text).subarray(0, -9))).rejects.toThrow(/^Cannot read .*cut short/);
  await expect(run(Buffer.from('fffe00007b000000', 'hex'))).rejects.toThrow('UTF-32');
  const directory = { files: [folder], flags: {}, runtime, log: () => {} };
  await expect(logs.run(directory)).rejects.toThrow('it is a folder');
  const absent = { files: [join(folder, 'absent')], flags: {}, runtime, log: () => {} };
  await expect(logs.run(absent)).rejects.toThrow(/^Cannot read .*absent: no such file/);
});

test('the command reads standard input, or makes a log', async () => {
  const command = [process.execPath, join(root, 'build/examples/main.js'), 'logs'];
  const [piped, made] = await Promise.all([
    runCommand([...command, '-', '--sum', 'n'], { input: text }),
    runCommand([...command, '--megabytes', '1', '--json']),
  ]);
  expect(piped).toMatchObject({ status: 0, stdout: 'count\tsum(n)\n3\t7.5\n' });
  expect(JSON.parse(made.stdout)).toMatchObject({ records: 20_000, badLines: 0 });
});
