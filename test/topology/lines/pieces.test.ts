import { isUtf8 } from 'node:buffer';
import { appendFileSync, renameSync, truncateSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { fromLines } from 'ossature';
import { expect, test } from 'vitest';
import { BlockCutter } from '../../../src/topology/sources/lines/block-cutter.js';
import { detectFormat, showsFormat } from '../../../src/topology/sources/lines/detect-format.js';
import { blockPiece } from '../../../src/topology/sources/lines/line-piece.js';
import { scratchFolder } from '../../examples/scratch.js';
import { range } from '../../runtimes.js';
import { asWorker, collect, linesIn, openDescriptors, openPieces } from './pieces.js';

const { write } = scratchFolder();

/** Stands for a byte or a code unit that the encoding does not allow. */
const BAD = '\udc00';
// U+0A0D and U+0D0A hold the bytes of a line end in UTF-16, also across two code units.
const WIDE = ['é', '東', '😀', '\u0a0d', '\u0d0a', '\u0100', '\u0a00', '\ufeff', '\u2028', BAD];

function encode(text: string, encoding: string): Buffer {
  if (encoding === 'utf16be') return Buffer.from(text, 'utf16le').swap16();
  if (encoding !== 'utf8') return Buffer.from(text, encoding as BufferEncoding);
  const parts = text.split(/\udc00/u).flatMap((part) => [Buffer.of(0xff), Buffer.from(part)]);
  return Buffer.concat(parts.slice(1));
}

const aCase = fc.constantFrom('utf8', 'utf16le', 'utf16be', 'latin1').chain((encoding) => {
  const others = encoding === 'latin1' ? ['é', '\x85'] : WIDE;
  const unit = fc.oneof(
    fc.constantFrom('\n', '\r', '\r\n'),
    fc.constantFrom('a', ' ', 'bcdefg'),
    fc.constantFrom(...others),
  );
  return fc.record({
    text: fc.string({ unit, maxLength: 40, size: 'max' }).map((text) => `x${text}`),
    hasMark: encoding === 'latin1' ? fc.constant(false) : fc.boolean(),
    options: fc.record({
      encoding: fc.constant(encoding),
      crEndsLine: fc.boolean(),
      maxLineBytes: fc.oneof(fc.integer({ min: 1, max: 20 }), fc.constant(1 << 20)),
    }),
    sizes: fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 1, maxLength: 4 }),
  });
});

function plainSplit(text: string, { encoding, crEndsLine, maxLineBytes }) {
  const lines = text.split(crEndsLine ? /\r\n|\r|\n/ : /\r{0,2}\n/);
  if (lines.at(-1) === '') lines.pop();
  return lines.map((line) => {
    if (encode(line, encoding).length > maxLineBytes) return { code: 'SIZE_LIMIT' };
    return line.isWellFormed() ? line : { code: 'INVALID_FILE' };
  });
}

/** Ranges that cover `from` to `to`, with these sizes in turn. */
function* cuts(from: number, to: number, sizes: number[]): Generator<[number, number]> {
  for (let i = 0; from < to; i++)
    yield [from, (from = Math.min(to, from + sizes[i % sizes.length]))];
}

test('any cutting of a file gives the lines of a plain split, wherever it is read', async () => {
  const property = fc.asyncProperty(aCase, async ({ text, hasMark, options, sizes }) => {
    // Only a file of over 64 KiB is read in place. A piece is decoded in parts, one of which ends in the text.
    const padding = `${'p'.repeat((3 << 15) - 12)}\n`;
    const content = encode(`${hasMark ? '\ufeff' : ''}${padding}${text}`, options.encoding);
    const stream = openPieces(fromLines(write('cut', content), options));
    const whole = await stream.next();
    const pieces = [[0, padding.length - 2], ...cuts(padding.length - 2, whole.length, sizes)];
    const expected = plainSplit(padding + text, options);
    for (const read of [(p) => p.read(), (p) => asWorker(p, false), (p) => asWorker(p, true)]) {
      expect(pieces.flatMap((cut) => linesIn(read(whole.slice(...cut))))).toEqual(expected);
    }
    const items = whole.read();
    expect(linesIn(items)).toEqual(expected);
    for (const ordinal of range(items.length).slice(1).reverse()) {
      const at = items.positionOf(ordinal);
      expect(linesIn(whole.slice(at, at + 1).read())).toEqual([expected[ordinal]]);
      expect(whole.slice(1, at).read().length).toBe(ordinal - 1);
    }
    await stream.close();
  });
  await fc.assert(property, { seed: 1, numRuns: 80 });
});

test('any chunks, and any cutting of their blocks, give the lines of a plain split', () => {
  const property = fc.property(aCase, fc.boolean(), ({ text, options, sizes }, isCutShort) => {
    const format = { ...options, skipBlank: false };
    const hasHalfUnit = isCutShort && options.encoding.startsWith('utf16');
    const whole = hasHalfUnit ? `${text}${BAD}` : text;
    const content = encode(whole, options.encoding).subarray(0, hasHalfUnit ? -1 : undefined);
    const cutter = new BlockCutter(format);
    const blocks = [...cuts(0, content.length, sizes)].map((cut) =>
      cutter.push(content.subarray(...cut)),
    );
    const lines = [...blocks, cutter.end()].flatMap((block) => {
      const piece = blockPiece({ name: '' }, block, format);
      return [...cuts(0, piece.length, sizes)].flatMap((cut) =>
        linesIn(piece.slice(...cut).read()),
      );
    });
    expect(lines).toEqual(plainSplit(whole, options));
  });
  fc.assert(property, { seed: 2, numRuns: 600 });
});

test('the format does not depend on how much of the head has arrived', () => {
  const settings = { maxLineBytes: 100, skipBlank: false };
  const bytes = fc.array(fc.constantFrom(0, 10, 13, 97, 0xff, 0xfe, 0xef, 0xbb, 0xbf));
  const outcome = (detect: () => unknown): unknown => {
    try {
      return detect();
    } catch ({ message }) {
      return message;
    }
  };
  const property = fc.property(bytes.map(Buffer.from), (all) => {
    const expected = outcome(() => detectFormat(all, settings));
    for (const head of range(all.length).map((length) => all.subarray(0, length))) {
      const early = outcome(() => showsFormat(head, settings) && detectFormat(head, settings));
      if (early) expect(early).toEqual(expected);
    }
  });
  fc.assert(property, { seed: 3, numRuns: 600 });
});

test('detects the encoding and the line ends of any text, gzipped or not', async () => {
  const line = fc.string({ unit: 'binary' }).map((text) => text.replace(/[\r\n\0]/g, ''));
  const form = fc.record({
    encoding: fc.constantFrom('utf8', 'utf16le', 'utf16be'),
    mark: fc.constantFrom('', '\ufeff'),
    end: fc.constantFrom('\n', '\r\n', '\r'),
    isEnded: fc.boolean(),
    pack: fc.constantFrom((bytes: Buffer) => bytes, gzipSync),
  });
  const property = fc.asyncProperty(fc.array(line), form, async (middle, { end, ...form }) => {
    const lines = ['first', ...middle, 'last'];
    const text = `${form.mark}${lines.join(end)}${form.isEnded ? end : ''}`;
    const file = write('detected', form.pack(encode(text, form.encoding)));
    expect(await collect(fromLines([file, file]))).toEqual([...lines, ...lines]);
  });
  await fc.assert(property, { seed: 4, numRuns: 60 });
});

test('a piece that takes many reads has each line once, at its position', async () => {
  const lines = range(40_000).map((i) => `${i}é${'.'.repeat(i % 23)}`);
  const stream = openPieces(fromLines(write('large', lines.join('\r\n'))));
  const whole = await stream.next();
  const items = asWorker(whole.slice(1, whole.length), false);
  expect(linesIn(items).join()).toBe(lines.slice(1).join());
  const before = Buffer.byteLength(`${lines.slice(0, 39_001).join('\r\n')}\r\n`);
  expect(items.positionOf(39_000)).toBe(before - 1);
  await stream.close();
});

test('a piece inside a long line holds nothing, and an overlong line is not read to its end', async () => {
  const file = write('long', `a\n${'é'.repeat(1 << 20)}\nb`);
  const stream = openPieces(fromLines(file, { maxLineBytes: 1000 }));
  const whole = await stream.next();
  const sent = (from: number, to: number) => whole.slice(from, to).describe(true).transfer[0];
  expect(sent(3, 5000).byteLength).toBe(0);
  expect(sent(2, 3).byteLength).toBeLessThan(1010);
  expect(isUtf8(sent(2, 3))).toBe(false);
  expect(linesIn(whole.slice(2, 3).read())).toEqual([{ code: 'SIZE_LIMIT' }]);
  await stream.close();
});

const numbers = range(20_000).map(String);
const content = `${numbers.join('\n')}\n`;

async function opened(name: string) {
  const file = write(name, content);
  const stream = openPieces(fromLines(file));
  return { file, stream, piece: await stream.next() };
}

test('a worker declines a rotated file, and the caller reads the one that it opened', async () => {
  const { file, stream, piece } = await opened('rotated');
  renameSync(file, `${file}.1`);
  expect(asWorker(piece, false)).toBeUndefined();
  writeFileSync(file, content.replace('\n10000\n', '\nother\n'));
  expect(asWorker(piece, false)).toBeUndefined();
  expect(linesIn(asWorker(piece, true))).toEqual(numbers);
  await stream.close();
});

test('a worker on another host reads the file only while it is unchanged', async () => {
  const { file, stream, piece } = await opened('mounted');
  const described = piece.describe(false);
  described.description.location.identity.local = 'another kernel';
  const remote = { describe: () => described };
  expect(linesIn(asWorker(remote, false))).toEqual(numbers);
  appendFileSync(file, 'more\n');
  expect(asWorker(remote, false)).toBeUndefined();
  await stream.close();
});

test('what is appended to an open file is not read', async () => {
  const { file, stream, piece } = await opened('growing');
  appendFileSync(file, 'more\n');
  expect(linesIn(asWorker(piece, false))).toEqual(numbers);
  expect(await stream.next()).toBeUndefined();
  await stream.close();
});

test('a truncated file is an error, even when it has grown again', async () => {
  const { file, stream, piece } = await opened('truncated');
  for (const change of [() => truncateSync(file, 70_000), () => appendFileSync(file, content)]) {
    change();
    expect(asWorker(piece.slice(0, 10), false)).toBeUndefined();
    expect(() => piece.slice(0, 10).describe(true)).toThrow(
      `Cannot read ${file}: it was truncated`,
    );
  }
  await stream.close();
});

test('holds at most 64 files open, and closes each with its last slice', async () => {
  const before = openDescriptors();
  const stream = openPieces(fromLines(Array(100).fill(write('many', content))));
  const pieces = [];
  while (pieces.length < 64) pieces.push(await stream.next());
  const waiting = stream.next();
  pieces[0].slice(5, pieces[0].length).release();
  await new Promise(setImmediate);
  expect(await Promise.race([waiting, 'waits'])).toBe('waits');
  pieces[0].slice(0, 5).release();
  expect((await waiting).file).not.toBe(pieces[0].file);
  expect(openDescriptors()).toBe(before + 64);
  const last = stream.next();
  await stream.close();
  expect(await last).toBeUndefined();
  expect(openDescriptors()).toBe(before);
});
