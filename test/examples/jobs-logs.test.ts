import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import logs from '../../examples/logs.js';
import { addSum, addTerm, emptySum, roundSum } from '../../examples/jobs/log-exact-sum.js';
import { MAX_LINE_MIB } from '../../examples/jobs/log-job.js';
import { MAX_GROUPS } from '../../examples/jobs/log-tally.js';
import { range, useRuntime } from '../runtimes.js';
import { root, runCommand } from './command.js';
import { scratchFolder } from './scratch.js';

const runtime = useRuntime({ threads: 2 });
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

function sumInParts(parts: number[][]): number {
  const whole = emptySum();
  for (const terms of parts) {
    const sum = emptySum();
    for (const term of terms) addTerm(sum, term);
    addSum(whole, sum);
  }
  return roundSum(whole);
}

test('a sum is rounded once, however its terms are grouped', () => {
  const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
  const cancelling = fc.property(finite, finite, fc.array(finite), (a, b, others) => {
    const parts = [[a, ...others], others.map((x) => -x), [b]];
    expect(sumInParts(parts) + 0).toBe(a + b + 0);
  });
  fc.assert(cancelling, { seed: 1, numRuns: 300 });
  const whole = fc.tuple(fc.integer(), fc.nat(100)).map(([n, power]) => n * 2 ** power);
  const againstBigInt = fc.property(fc.array(fc.array(whole)), (parts) => {
    const exact = parts.flat().reduce((sum, term) => sum + BigInt(term), 0n);
    expect(sumInParts(parts)).toBe(Number(exact));
  });
  fc.assert(againstBigInt, { seed: 1 });
  expect(sumInParts([[2 ** 53, 1], [2 ** -900]])).toBe(2 ** 53 + 2);
});

test('sums fractions exactly across batches', async () => {
  const content = `{"n":1e17}\n${'{"n":0.1}\n'.repeat(30_000)}{"n":-1e17}`;
  expect((await run(content, { sum: 'n' })).lines[1]).toBe('30002\t3000');
});

test.each([
  ['{}\n\xff\noops\n', 'app.log:2: "\ufffd" on line 2 is not UTF-8.'],
  ['{}\noops\n\xff\n', 'app.log:2: "oops" on line 2 is not a JSON object.'],
])('names the first bad line of either kind in %j', async (content, message) => {
  const bytes = Buffer.from(content, 'latin1');
  await expect(run(bytes)).rejects.toThrow(message);
  expect((await run(bytes, { 'bad-lines': 'count' })).notes[0]).toContain(message);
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
