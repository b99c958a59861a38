import { DistributedMatrix, DistributedSparseMatrix as Sparse } from 'ossature';
import { describe, expect, it, vi } from 'vitest';
import { useRuntime } from '../../runtimes.js';
import { failureOf, rowsOf } from './schemes.js';

const runtime = useRuntime({ threads: 2 });
// prettier-ignore
const ROWS = [[1, 0, 2], [0, 3, 0]];
const small = () => Sparse.from(ROWS, { runtime, partitions: 1 });
const other = () => small().map((x) => 10 * x);
const minus = (x, y) => y - x;
const indexed = (i, j, x, y) => 1000 * i + 100 * j + y - x;

// prettier-ignore
const CASES: [alias: string, method: string, args: () => unknown[], expected: unknown][] = [
  ['zip', 'zipWith', () => [other(), minus], [[9, 0, 18], [0, 27, 0]]],
  ['zipInPlace', 'zipWithInPlace', () => [other(), minus], [[9, 0, 18], [0, 27, 0]]],
  ['zipIndex', 'zipWithIndex', () => [other(), indexed], [[9, 0, 218], [0, 1127, 0]]],
  ['zipIndexInPlace', 'zipWithIndexInPlace', () => [other(), indexed], [[9, 0, 218], [0, 1127, 0]]],
  ['rotateColumn', 'rotateCol', () => [2, 1], [[1, 0, 0], [0, 3, 2]]],
  ['rotateColumns', 'rotateCols', () => [(j) => j], [[1, 3, 2], [0, 0, 0]]],
  ['setElement', 'set', () => [1, 2, 7], [[1, 0, 2], [0, 3, 7]]],
  ['getColumn', 'getCol', () => [1], Float64Array.of(0, 3)],
  ['getElementCountInColumn', 'getElementCountInCol', () => [2], 1],
  ['getRowCount', 'getRows', () => [], 2],
  ['getColumnCount', 'getCols', () => [], 3],
  ['getElement', 'at', () => [0, 2], 2],
  ['getElementLocal', 'get', () => [1, 1], 3],
  ['print', 'show', () => [0, 1, 1, 2], '[0 2]'],
];

describe.each(CASES)('%s and %s', (alias, method, args, expected) => {
  it.each([alias, method])('%s gives the expected result', async (name) => {
    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    const a = small();
    const result = await a[name](...args());
    log.mockRestore();
    expect(result instanceof Sparse ? await rowsOf(result) : result).toEqual(expected);
    expect(result === a).toBe(/InPlace|rotate|set/.test(name));
  });

  it('behave alike inside a function that has captured the matrix', async () => {
    const a = small();
    const use = (name) =>
      small()
        .map(() => a[name](1, 1))
        .at(0, 0)
        .catch(({ code }) => code);
    const outcome = await use(method);
    expect([2, 3, 'NOT_LOCAL', 'CAPTURE_WRITE']).toContain(outcome);
    expect(await use(alias)).toBe(outcome);
  });
});

it('reports errors and plans under the name that was called', async () => {
  const thrower = () => {
    throw new Error('no');
  };
  for (const name of ['zip', 'zipWith']) {
    const failed = small()[name](other(), thrower);
    expect(failed.explain()).toContain(`${name}(thrower)`);
    expect((await failureOf(() => failed.done())).stage).toBe(`${name}(thrower)`);
  }
  for (const name of ['getColumn', 'getCol'])
    await expect(small()[name](9)).rejects.toThrow(`${name}: there is no column 9`);
});

it('runs one program on a dense and on a sparse matrix', async () => {
  const program = async (a, b) => {
    const c = a.set(1, 0, 5).zipWith(b, (x, y) => x * y + x);
    c.zipWithIndexInPlace(b, (i, j, x, y) => x + j * y);
    return [c.getRows(), c.getCols(), await c.at(0, 2), await c.gather()];
  };
  const dense = () => DistributedMatrix.from(ROWS, { runtime });
  expect(await program(small(), small())).toEqual(await program(dense(), dense()));
});
