import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { gunzipSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { DistributedSparseMatrix as Sparse } from 'ossature';
import { describe, expect, it } from 'vitest';
import { root } from '../../examples/command.js';
import { scratchFolder } from '../../examples/scratch.js';
import { range } from '../../runtimes.js';
import { denseOf, failureOf, rowsOf } from './schemes.js';

const { folder, write } = scratchFolder();
const matrices = join(root, '../shared/data/matrices');
const hasData = existsSync(matrices);

const read = (content, options) => Sparse.fromMatrixMarket(Buffer.from(content), options);
const file = (banner, ...lines) => [`%%MatrixMarket matrix ${banner}`, ...lines, ''].join('\n');
const real = (...lines) => file('coordinate real general', ...lines);

describe.skipIf(!hasData)('public matrices (skipped without ../shared/data/matrices)', () => {
  const expected = hasData ? JSON.parse(readFileSync(join(matrices, 'expected.json'), 'utf8')) : {};
  it.each(Object.keys(expected))('reads %s as SciPy does', async (name) => {
    const { rows, cols, nonZeros, productNorm } = expected[name];
    for (const options of [{}, { compression: 'bsr', distribution: 'column', block: 10 }]) {
      const a = await Sparse.fromMatrixMarket(join(matrices, name), options);
      expect([a.getRowCount(), a.getColumnCount(), await a.getElementCount()]).toEqual([
        rows,
        cols,
        nonZeros,
      ]);
      const product = await a.multiply(range(cols).map((j) => j + 1));
      expect(Math.hypot(...product) / productNorm).toBeCloseTo(1, 12);
    }
  });
});

it.each([
  [
    file('array real general', '2 3', 1, 2, 0, 4, 5, 6),
    [
      [1, 0, 5],
      [2, 4, 6],
    ],
  ],
  [
    file('array integer symmetric', '2 2', 1, 2, 3),
    [
      [1, 2],
      [2, 3],
    ],
  ],
  [
    file('array real skew-symmetric', '3 3', 1, 2, 3),
    [
      [0, -1, -2],
      [1, 0, -3],
      [2, 3, 0],
    ],
  ],
  [
    file('coordinate pattern symmetric', '2 2 2', '1 1', '2 1'),
    [
      [1, 1],
      [1, 0],
    ],
  ],
  [
    file('coordinate real symmetric', '3 3 2', '1 2 5', '3 1 6'),
    [
      [0, 5, 6],
      [5, 0, 0],
      [6, 0, 0],
    ],
  ],
  [real('1 2 3', '1 2 1', '% between', '1 1 0', '1 2 .5'), [[0, 1.5]]],
  [real('1 4 4', '1 1 1.5D+2', '1 2 -Inf', '1 3 nan', '1\t4\t+2.'), [[150, -Infinity, NaN, 2]]],
  [real('1 1 0'), [[0]]],
])('reads the form %#', async (text, rows) => {
  expect(await rowsOf(await read(text))).toEqual(rows);
});

describe('a file as people save it', () => {
  const text = real('% Größe', '2 2 2', '1 2 1.5', '2 1 -3');
  const utf16 = (content) => Buffer.from(content, 'utf16le');
  it.each(
    Object.entries({
      'byte-order mark': `\ufeff${text}`,
      CRLF: text.replaceAll('\n', '\r\n'),
      CR: text.replaceAll('\n', '\r'),
      capitals: text.toUpperCase(),
      'Ctrl-Z': `${text}\x1a`,
      'Latin-1': Buffer.from(text, 'latin1'),
      'UTF-16': utf16(`\ufeff${text}`),
      'UTF-16 BE with no mark': utf16(text).swap16(),
      'gzipped UTF-16': gzipSync(utf16(text)),
    }),
  )('reads with %s', async (name, content) => {
    const bytes = Readable.from(Array.from(Buffer.from(content), (byte) => Buffer.of(byte)));
    for (const source of [pathToFileURL(write(name, content)), bytes]) {
      expect(await rowsOf(await Sparse.fromMatrixMarket(source))).toEqual([
        [0, 1.5],
        [-3, 0],
      ]);
    }
  });

  it('counts lines rightly when a chunk ends inside CRLF', async () => {
    const chunks = real(`%${' '.repeat(600)}`, '1 1 1', '1 1 x')
      .replaceAll('\n', '\r|\n')
      .split('|');
    expect(
      (await failureOf(() => Sparse.fromMatrixMarket(Readable.from(chunks)))).message,
    ).toContain('line 4');
  });
});

it.each([
  [/is empty/, ' \n'],
  [/line 1: "1,2,3" is not a Matrix Market banner/, '1,2,3'],
  [/line 1: the matrix is complex/, file('coordinate complex hermitian', '1 1 1', '1 1 1 0')],
  [/line 1: the banner needs four words/, file('coordinate real')],
  [/line 1: .*symmetry is "upper"/, file('coordinate real upper')],
  [/line 1: a pattern has no values/, file('array pattern general')],
  [/line 2: the file ends before its size line/, real('% only this')],
  [/line 2: the size line .* "2 -2 1"/, real('2 -2 1')],
  [/line 2: a symmetric matrix is square/, file('coordinate real symmetric', '2 3 0')],
  [/line 3: row "0" .* counts from 1/, real('2 2 1', '0 1 1')],
  [/line 4: column "3" is outside/, real('2 2 1', '', '1 3 1')],
  [/line 3: the row "1.5" is not a whole number/, real('2 2 1', '1.5 1 1')],
  [/line 3: the value "1,5" .* with a point/, real('2 2 1', '1 1 1,5')],
  [/line 3: the value "0x10"/, real('2 2 1', '1 1 0x10')],
  [/line 3: "1e999" is too large/, real('2 2 1', '1 1 1e999')],
  [/line 3: .* a row, a column and a value/, real('2 2 1', '1 1 1 0')],
  [/line 3: "1.5" is no integer/, file('coordinate integer general', '2 2 1', '1 1 1.5')],
  [
    /line 3: .* too large to keep exactly/,
    file('array integer general', '1 1', '9007199254740993'),
  ],
  [/line 3: the diagonal/, file('coordinate real skew-symmetric', '2 2 1', '1 1 1')],
  [
    /line 4: .* mirrors the one on line 3/,
    file('coordinate real symmetric', '2 2 2', '1 2 1', '2 1 1'),
  ],
  [/line 4: there are more than the 1 entries/, real('2 2 1', '1 1 1', '2 2 1')],
  [
    /line 3: the file ends after 1 of the 2000000000/,
    real('2000000000 2000000000 2000000000', '1 1 1'),
  ],
  [
    /line 3: the file ends after 1 of the 1600000000/,
    file('array real general', '40000 40000', '1'),
  ],
  [/gzip data is cut short/, gzipSync(real('1 1 1', '1 1 1')).subarray(0, -6)],
  [/tar archive/, gzipSync(`${'a.mtx'.padEnd(257, '\0')}ustar`)],
  [/line 2: the line is over/, gzipSync(real('1'.repeat(2 ** 24 + 2 ** 19)))],
])('refuses a file: %s', async (message, content) => {
  expect(await failureOf(() => read(content))).toMatchObject({
    code: 'INVALID_FILE',
    message: expect.stringMatching(message),
  });
});

it('refuses repeated entries whose sum the type cannot hold', async () => {
  const text = file('coordinate integer general', '2 2 2', '2 1 100', '2 1 100');
  expect(await failureOf(() => read(text, { type: 'int8' }))).toMatchObject({
    code: 'INVALID_FILE',
    message: expect.stringContaining('row 2, column 1 add up to 200'),
  });
});

it('refuses an absurd size, a missing file, and a value that the type cannot hold', async () => {
  for (const text of [
    real('1000000000000 1 1'),
    real('2 2 99999999999'),
    file('array real general', '1000000 1000000'),
  ]) {
    expect(await failureOf(() => read(text))).toMatchObject({
      code: 'SIZE_LIMIT',
      message: expect.stringContaining('line 2'),
    });
  }
  const missing = await failureOf(() => Sparse.fromMatrixMarket(join(folder, 'none.mtx')));
  expect(missing.message).toMatch(/none\.mtx: there is no such file/);
  const narrow = await failureOf(() => read(real('1 1 1', '1 1 300'), { type: 'uint8' }));
  expect(narrow.message).toMatch(/line 3: 300 does not fit/);
});

describe('writing', () => {
  it('gives the standard text, gzipped if the name says so', async () => {
    const path = join(folder, 'out.mtx.gz');
    const a = Sparse.from(
      [
        [1, 2],
        [2, 0],
      ],
      { type: 'int32' },
    );
    await a.toMatrixMarket(path, { symmetry: 'symmetric', comment: 'one\n3 3 3' });
    expect(gunzipSync(readFileSync(path)).toString()).toBe(
      file('coordinate integer symmetric', '% one', '% 3 3 3', '2 2 2', '1 1 1', '2 1 2'),
    );
  });

  it('reads back exactly, in every form', async () => {
    const forms = fc.record({
      format: fc.constantFrom('coordinate', 'array'),
      symmetry: fc.constantFrom('general', 'symmetric', 'skew-symmetric'),
    });
    const cells = fc.array(fc.oneof(fc.constant(0), fc.double()), { minLength: 36, maxLength: 36 });
    const property = fc.asyncProperty(forms, cells, fc.nat(6), async (form, values, size) => {
      const sign = { general: 0, symmetric: 1, 'skew-symmetric': -1 }[form.symmetry];
      const plain = denseOf(size, sign ? size : 4, (i, j) => {
        if (sign < 0 && i === j) return 0;
        return (sign && i < j ? sign * values[6 * j + i] : values[6 * i + j]) + 0;
      });
      await Sparse.from(plain).toMatrixMarket(join(folder, 'round.mtx'), form);
      expect(await rowsOf(await Sparse.fromMatrixMarket(join(folder, 'round.mtx')))).toEqual(plain);
    });
    await fc.assert(property, { seed: 6, numRuns: 60 });
  });

  it('refuses a form that would lose something, and leaves the old file', async () => {
    const [a, path] = [
      Sparse.from([
        [0, 1.5],
        [2, 0],
      ]),
      write('old.mtx', 'old'),
    ];
    const refusal = async (options) =>
      (await failureOf(() => a.toMatrixMarket(path, options))).message;
    expect(await refusal({ symmetry: 'symmetric' })).toContain('(0, 1) is 1.5 and (1, 0) is 2');
    expect(await refusal({ field: 'integer' })).toContain('(0, 1) is 1.5');
    expect(readFileSync(path, 'utf8')).toBe('old');
    await a.toMatrixMarket(path, { field: 'pattern', symmetry: 'symmetric' });
    expect(readFileSync(path, 'utf8')).toBe(file('coordinate pattern symmetric', '2 2 1', '2 1'));
    expect(readdirSync(folder).filter((name) => name.endsWith('.tmp'))).toEqual([]);
    expect(await failureOf(() => a.toMatrixMarket(join(folder, 'no/a.mtx')))).toMatchObject({
      code: 'INVALID_FILE',
    });
  });
});
