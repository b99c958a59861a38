import fc from 'fast-check';
import { DistributedMatrix } from 'ossature';
import { expect, it, vi } from 'vitest';
import { onThreads, range } from '../runtimes.js';
import { mod, rowsOf, table } from './model.js';

const plus = (x, y) => x + y;
const cell = (i, j) => 1000 * i + j;
const upTo = (max) => fc.integer({ min: 1, max });
const shapes = fc.tuple(upTo(40), upTo(12), fc.tuple(upTo(4), upTo(4)));

onThreads([2], (runtime) => {
  const numbered = (rows, cols, grid) =>
    DistributedMatrix.create(rows, cols, cell, { runtime, grid });
  const forShapes = (check) =>
    fc.assert(
      fc.asyncProperty(shapes, (shape) => check(...shape)),
      { seed: 2, numRuns: 20, examples: [[[201, 170, [2, 3]]]] },
    );

  it('maps and zips with global indexes, across different grids', () =>
    forShapes(async (rows, cols, grid) => {
      const [a, b] = [numbered(rows, cols, grid), numbered(rows, cols, [grid[1], 2])];
      const made = a
        .mapIndex((i, j, x) => x - i + j)
        .zipWithIndex(b, (i, j, x, y) => 2 * x - y + i);
      expect(await rowsOf(made)).toEqual(table(rows, cols, (i, j) => 999 * i + 3 * j));
      expect(await a.at(rows - 1, cols - 1)).toBe(cell(rows - 1, cols - 1));
    }));

  it('folds and scans row by row, and along rows and columns', () =>
    forShapes(async (rows, cols, grid) => {
      const expected = table(rows, cols, (i, j) => `${cell(i, j)};`);
      const words = numbered(rows, cols, grid).map((x) => `${x};`, { type: 'object' });
      expect(await words.fold(plus)).toBe(expected.flat().join(''));
      expect(await words.foldRows(plus)).toEqual(expected.map((row) => row.join('')));
      expect(await words.foldCols(plus)).toEqual(
        range(cols).map((j) => expected.map((row) => row[j]).join('')),
      );
      const ones = DistributedMatrix.create(rows, cols, 1, { runtime, grid }).scan(plus);
      expect(await rowsOf(ones)).toEqual(table(rows, cols, (i, j) => i * cols + j + 1));
      expect(await ones.foldCols('min')).toEqual(Float64Array.from(range(cols), (j) => j + 1));
    }));

  it('exchanges halos with corners', () =>
    forShapes(async (rows, cols, grid) => {
      const fn = (at) => at(-2, -1) + 2 * at(1, 2) - at(0, 0);
      const expected = (get) => table(rows, cols, (i, j) => fn((di, dj) => get(i + di, j + dj)));
      const m = numbered(rows, cols, grid);
      expect(await rowsOf(m.mapStencil(fn, { radius: 2, border: 'wrap' }))).toEqual(
        expected((i, j) => cell(mod(i, rows), mod(j, cols))),
      );
      expect(await rowsOf(m.mapStencilInPlace(fn, { radius: 2, fill: 7 }))).toEqual(
        expected((i, j) => (i < 0 || i >= rows || j < 0 || j >= cols ? 7 : cell(i, j))),
      );
    }));

  it('broadcasts a row or a column', () =>
    forShapes(async (rows, cols, grid) => {
      const m = numbered(rows, cols, grid);
      expect(await rowsOf(m.copy().broadcastRow(rows >> 1))).toEqual(
        table(rows, cols, (_, j) => cell(rows >> 1, j)),
      );
      expect(await rowsOf(m.broadcastCol(cols >> 1))).toEqual(
        table(rows, cols, (i) => cell(i, cols >> 1)),
      );
    }));

  it('folds lines from an identity, also where there are no elements', async () => {
    const m = numbered(3, 2, [2, 2]);
    expect(await m.foldRows(plus, 0.5)).toEqual(Float64Array.of(1.5, 2001.5, 4001.5));
    const words = m.map(String, { type: 'object' });
    expect(await words.foldCols(plus, '>')).toEqual(['>010002000', '>110012001']);
    expect(await numbered(3, 0).foldRows('multiply')).toEqual(Float64Array.of(1, 1, 1));
    expect(await numbered(3, 0).foldCols(plus)).toEqual(new Float64Array(0));
    const big = DistributedMatrix.create(2, 2, 3n, { runtime, type: 'bigint64' });
    expect(await big.foldCols('plus')).toEqual([6n, 6n]);
  });

  it.each(['rotateRows', 'rotateCols'])('finds elements after %s has staggered them', (rotate) =>
    forShapes(async (rows, cols, grid) => {
      const m = numbered(rows, cols, grid)[rotate]((line) => line);
      const before = await rowsOf(m);
      expect(await m.at(rows >> 1, cols - 1)).toBe(before[rows >> 1][cols - 1]);
      expect(await rowsOf(m.permute((i, j) => [rows - 1 - i, (i + j) % cols]))).toEqual(
        table(rows, cols, (i, j) => before[rows - 1 - i][mod(j - (rows - 1 - i), cols)]),
      );
    }),
  );

  it('rotates partitions of different sizes, and back', async () => {
    const m = DistributedMatrix.from(
      [
        [1, 2, 3],
        [4, 5, 6],
        [7, 8, 9],
      ],
      { runtime, grid: [2, 2] },
    );
    expect(await rowsOf(m.rotateRows((i) => -i))).toEqual([
      [1, 2, 3],
      [4, 5, 6],
      [9, 7, 8],
    ]);
    expect(await m.mapFold(String, plus)).toBe('123456978');
    expect(await rowsOf(m.rotateRows((i) => i).rotateCols(1))).toEqual([
      [7, 8, 9],
      [1, 2, 3],
      [4, 5, 6],
    ]);
  });

  it('gives each partition its local view', async () => {
    const m = numbered(3, 5, [2, 2]);
    const seen = m.mapLocalIndex(
      (i, j) => {
        const [row, col] = [m.getFirstRow() + i, m.getFirstCol() + j];
        const values = [
          m.get(row, col),
          m.getLocal(i, j),
          m.getLocalGlobal(i, col),
          m.getGlobalLocal(row, j),
          m.getLocalValues()[i * m.getLocalCols() + j],
        ];
        return [
          values,
          m.getLocalRows(),
          m.isLocal(0, 4),
          m.getRows(),
          m.getCols(),
          m.getPartitionCount() / m.getBlocksInRow(),
        ];
      },
      { type: 'object' },
    );
    expect(await seen.gather()).toEqual(
      table(3, 5, (i, j) => [Array(5).fill(cell(i, j)), i < 2 ? 2 : 1, i < 2 && j > 2, 3, 5, 2]),
    );
  });

  it.each(['float64', 'object'])('hands over the rows of a partition of %s', async (type) => {
    const m = DistributedMatrix.create(3, 3, 0, { runtime, grid: [2, 2], type });
    m.mapPartitionInPlace((rows, { firstRow, gridCol, values }) => {
      rows.forEach((row, i) => row.fill(10 * (firstRow + i) + gridCol + 1, 1));
      values[0] = -1;
    });
    expect(await rowsOf(m)).toEqual([
      [-1, 1, -1],
      [0, 11, 0],
      [-1, 21, -1],
    ]);
  });

  it('shows each row in parentheses', async () => {
    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    expect(await numbered(2, 2).set(1, 0, 5).show()).toBe('(0 1)\n(5 1001)');
    log.mockRestore();
  });
});
