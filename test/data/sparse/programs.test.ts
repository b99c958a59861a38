import fc from 'fast-check';
import { curry, DistributedSparseMatrix } from 'ossature';
import { expect, it } from 'vitest';
import { range, useRuntime } from '../../runtimes.js';
import { banded, checkers, denseOf, rowsOf } from './schemes.js';

const layouts = fc.record({
  compression: fc.constantFrom('crs', 'bsr', banded),
  distribution: fc.constantFrom('round-robin', 'block', 'row', 'column', checkers),
  block: fc.option(fc.tuple(fc.integer({ min: 1, max: 12 }), fc.integer({ min: 1, max: 12 })), {
    nil: undefined,
  }),
  partitions: fc.integer({ min: 1, max: 5 }),
  type: fc.constantFrom('float64', 'int32', 'float32'),
  fuse: fc.boolean(),
});

const wrap = (n, length) => ((n % length) + length) % length;
const where = (a, at) => a.map((row, i) => row.map((x, j) => at(i, j, x) + 0));
const mapped = (a, fn) => where(a, (i, j, x) => (x === 0 ? 0 : fn(i, j, x)));
const zipped = (a, b, fn) => where(a, (i, j, x) => (x || b[i][j] ? fn(i, j, x, b[i][j]) : 0));
const turnRows = (a, steps) => where(a, (i, j) => a[i][wrap(j - steps(i), a[0].length)]);
const turnCols = (a, steps) => where(a, (i, j) => a[wrap(i - steps(j), a.length)][j]);

const shift = (k, x) => (x + k) % 5;
const shiftAt = (k, i, j, x) => (x + k * i - j) % 7;
const minus = (x, y) => (x - y) % 11;
const minusAt = (i, j, x, y) => (x * i - y * j) % 11;
const times = (k, line) => k * line - 3;

/** Each step, on a matrix and on plain rows. `t` and `b` are a second matrix. */
const steps = {
  map: [(s, { k }) => s.map(curry(shift)(k)), (a, { k }) => mapped(a, (i, j, x) => shift(k, x))],
  mapInPlace: [
    (s, { k }) => s.mapInPlace(curry(shift)(k)),
    (a, { k }) => mapped(a, (i, j, x) => shift(k, x)),
  ],
  mapIndex: [
    (s, { k }) => s.mapIndex(curry(shiftAt)(k)),
    (a, { k }) => mapped(a, curry(shiftAt)(k)),
  ],
  mapIndexInPlace: [
    (s, { k }) => s.mapIndexInPlace(curry(shiftAt)(k)),
    (a, { k }) => mapped(a, curry(shiftAt)(k)),
  ],
  zip: [(s, { t }) => s.zip(t, minus), (a, { b }) => zipped(a, b, (i, j, x, y) => minus(x, y))],
  zipInPlace: [
    (s, { t }) => s.zipInPlace(t, minus),
    (a, { b }) => zipped(a, b, (i, j, x, y) => minus(x, y)),
  ],
  zipIndex: [(s, { t }) => s.zipIndex(t, minusAt), (a, { b }) => zipped(a, b, minusAt)],
  zipIndexInPlace: [
    (s, { t }) => s.zipIndexInPlace(t, minusAt),
    (a, { b }) => zipped(a, b, minusAt),
  ],
  setElement: [
    (s, { i, j, k }) => s.setElement(i, j, 9).setElement(i, j, k),
    (a, { i, j, k }) => where(a, (p, q, x) => (p === i && q === j ? k : x)),
  ],
  rotateRow: [
    (s, { i, k }) => s.rotateRow(i, k),
    (a, { i, k }) => turnRows(a, (p) => (p === i ? k : 0)),
  ],
  rotateColumn: [
    (s, { j, k }) => s.rotateColumn(j, k),
    (a, { j, k }) => turnCols(a, (q) => (q === j ? k : 0)),
  ],
  rotateRows: [
    (s, { k }) => s.rotateRows(curry(times)(k)),
    (a, { k }) => turnRows(a, (i) => times(k, i)),
  ],
  rotateColumns: [
    (s, { k }) => s.rotateColumns(curry(times)(k)),
    (a, { k }) => turnCols(a, (j) => times(k, j)),
  ],
  rotateAll: [(s, { k }) => s.rotateRows(k), (a, { k }) => turnRows(a, () => k)],
  copy: [(s) => s.copy(), (a) => a],
  transposeTwice: [(s) => s.transpose().transpose(), (a) => a],
};

const programs = fc.record({
  rows: fc.integer({ min: 1, max: 30 }),
  cols: fc.integer({ min: 1, max: 30 }),
  cells: fc.array(fc.oneof(fc.constant(0), fc.integer({ min: -4, max: 4 })), {
    minLength: 1,
    maxLength: 37,
    size: 'max',
  }),
  first: layouts,
  second: fc.option(layouts),
  calls: fc.array(
    fc.record({
      name: fc.constantFrom(...Object.keys(steps)),
      k: fc.integer({ min: -6, max: 6 }),
      at: fc.nat(),
      on: fc.nat(2),
    }),
    { maxLength: 8 },
  ),
});

const runtime = useRuntime({ threads: 2 });

it('gives what plain loops give, for any program, compression and distribution', async () => {
  const property = fc.asyncProperty(
    programs,
    async ({ rows, cols, cells, first, second, calls }) => {
      const all = [first, second ?? first].map((layout, n) => {
        const plain = denseOf(rows, cols, (i, j) => cells[(i * cols + j + n * i) % cells.length]);
        return { plain, matrix: DistributedSparseMatrix.from(plain, { ...layout, runtime }) };
      });
      for (const { name, k, at, on } of calls) {
        const [own, other] = [all.at(on === 0 ? at % all.length : -1), all[at % all.length]];
        const args = { k, i: at % rows, j: at % cols, t: other.matrix, b: other.plain };
        const [matrix, plain] = [steps[name][0](own.matrix, args), steps[name][1](own.plain, args)];
        if (matrix === own.matrix) own.plain = plain;
        else all.push({ matrix, plain });
      }
      for (const { matrix, plain } of all) expect(await rowsOf(matrix)).toEqual(plain);

      const { matrix, plain } = all.at(-1);
      const [i, j, x] = [cells.length % rows, cells.length % cols, range(cols).map((n) => n - 2)];
      const listed = plain.flatMap((row, i) => row.flatMap((x, j) => (x ? [[i, j, x]] : [])));
      const note = (i, j, list, x) => (list.push([i, j, x]), list);
      const found = await Promise.all([
        matrix.multiply(x).then(Array.from),
        matrix.getRow(i).then(Array.from),
        matrix.getColumn(j).then(Array.from),
        matrix.getElement(i, j),
        matrix.getElementCount(),
        matrix.getElementCountInRow(i),
        matrix.getElementCountInColumn(j),
        matrix.fold((a) => a),
        matrix.fold((_, b) => b),
        matrix.fold((a, b) => a + b, 0, { commutative: true }),
        matrix.foldIndex(note, []),
        matrix.foldIndex(note, [], (a, b) => a.concat(b)),
      ]);
      expect(found).toEqual([
        plain.map((row) => row.reduce((sum, value, k) => sum + value * x[k], 0)),
        plain[i],
        plain.map((row) => row[j]),
        plain[i][j],
        listed.length,
        plain[i].filter(Boolean).length,
        plain.filter((row) => row[j]).length,
        listed[0]?.[2] ?? 0,
        listed.at(-1)?.[2] ?? 0,
        listed.reduce((sum, entry) => sum + entry[2], 0),
        listed,
        listed,
      ]);
    },
  );
  await fc.assert(property, { seed: 6, numRuns: 150 });
});
