import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readLongInteger } from '../../examples/input/long-integer.js';
import { numeralsOf, readNumberList } from '../../examples/input/number-list.js';
import { readLines } from '../../examples/input/text.js';
import { scratchFolder } from './scratch.js';

const { folder, write } = scratchFolder();

describe('text', () => {
  async function linesOf(content: string | Uint8Array): Promise<[number, string][]> {
    const lines: [number, string][] = [];
    await readLines(write('text', content), (text, line) => lines.push([line, text]));
    return lines;
  }

  const encodings: Record<string, (text: string) => Buffer> = {
    'UTF-8': (text) => Buffer.from(text),
    'UTF-16LE': (text) => Buffer.from(text, 'utf16le'),
    'UTF-16BE': (text) => Buffer.from(text, 'utf16le').swap16(),
  };

  test.each(Object.keys(encodings))('reads %s with any mark and line end', async (encoding) => {
    for (const mark of ['', '\ufeff']) {
      for (const end of ['\n', '\r\n', '\r', '\r\r\n']) {
        const text = mark + ['12', '', ' \t−3\u00a0', '4'].join(end);
        expect(await linesOf(encodings[encoding](text))).toEqual([
          [1, '12'],
          [3, '−3'],
          [4, '4'],
        ]);
      }
      expect(await linesOf(encodings[encoding](`${mark}7`))).toEqual([[1, '7']]);
      expect(await linesOf(encodings[encoding](mark))).toEqual([]);
    }
  });

  test('says why a file cannot be read', async () => {
    await expect(readLines(folder, () => {})).rejects.toThrow('it is a folder');
    await expect(readLines(`${folder}/absent`, () => {})).rejects.toThrow('absent: no such file');
    await expect(linesOf(Buffer.from('fffe000031000000', 'hex'))).rejects.toThrow('UTF-32');
  });
});

describe('a list of numbers', () => {
  async function sorted(numerals: string[]): Promise<string[]> {
    const list = await readNumberList(write('numbers.txt', numerals.join('\n')));
    list.keys.sort();
    return [...numeralsOf(list)];
  }

  test('takes signs, decimals and exponents', async () => {
    const numerals = ['+007.50', '1E3', '-.5', '5.', '-0', '−2', '0.0000001'];
    expect(await sorted(numerals)).toEqual(['-2', '-0.5', '0', '0.0000001', '5', '7.5', '1000']);
  });

  test('takes a column that a spreadsheet saved', async () => {
    expect(await sorted(['"3"', '2,,', ',,', '"-1.5";'])).toEqual(['-1.5', '2', '3']);
  });

  test('keeps and orders numbers that a double would round', async () => {
    const ascending = [
      ...['-1e1000', '-1e999', '-1e-999', '0', '1e-999', '0.09999999999999999999', '0.1'],
      ...['9007199254740992', '9007199254740993', '12345678901234567890', '12345678901234567891'],
      ...['1000000000000000000000', '2e308', '1e999', '1e99999999999999999999'],
    ];
    expect(await sorted(ascending.toReversed())).toEqual(ascending);
  });

  test('orders long integers as BigInt does', async () => {
    const nearPowers = fc
      .tuple(fc.constantFrom(-1n, 1n), fc.constantFrom(0n, 16n, 21n, 400n), fc.bigInt(-9n, 9n))
      .map(([sign, power, offset]) => sign * 10n ** power + offset);
    await fc.assert(
      fc.asyncProperty(fc.array(nearPowers, { size: 'medium' }), async (values) => {
        const expected = values.toSorted((a, b) => Number(a > b) - Number(a < b));
        expect(await sorted(values.map(String))).toEqual(expected.map(String));
      }),
    );
  });

  test.each([
    ['1,5', 'a comma'],
    ['1.234,5', 'a comma'],
    ['1 234', 'grouped digits'],
    ['0x10', 'not a number'],
    ['NaN', 'not a number'],
    ['.', 'not a number'],
    ['1e', 'not a number'],
  ])('refuses %s with its line', async (text, cause) => {
    await expect(sorted(['1', '', text])).rejects.toThrow(new RegExp(`numbers.txt:3: .*${cause}`));
  });
});

describe('a long integer', () => {
  test.each([
    ['000123\n', false, '123'],
    ['-12\r\n34 56\r\n\r\n78', true, '12345678'],
    ['+12\\\n34\n', false, '1234'],
    ['000', false, '0'],
  ])('reads %j', async (text, negative, digits) => {
    expect(await readLongInteger(write('a.txt', text))).toEqual({ negative, digits });
  });

  test.each([
    ['', /a.txt has no digits/],
    ['-', /a.txt has no digits/],
    ['12\n-34', /a.txt:2: .*a sign inside/],
    ['1,234', /a.txt:1: .*decimals or thousands/],
    [`1\n\n${'2'.repeat(99)}x3`, /a.txt:3: "…2{10}x3"/],
  ])('refuses %j', async (text, message) => {
    await expect(readLongInteger(write('a.txt', text))).rejects.toThrow(message);
  });
});
