import { threadId } from 'node:worker_threads';
import {
  Atomic,
  curry,
  DistributedArray,
  DistributedSparseMatrix as Sparse,
  Farm,
  Final,
  Initial,
  Pipe,
  registerClass,
} from 'ossature';
import { describe, expect, it, vi } from 'vitest';
import { onThreads, range, useRuntime } from '../../runtimes.js';
import { banded, checkers, denseOf, failureOf, rowsOf } from './schemes.js';

const runtime = useRuntime({ threads: 2 });
const add = (a, b) => a + b;
const PLAIN = [
  [1, 0, 2],
  [0, 0, 0],
  [0, 3, 4],
];
const small = (options = {}) => Sparse.from(PLAIN, { runtime, ...options });

describe('a large matrix', () => {
  const size = 20_000;
  const listed = range(size).flatMap((i) =>
    [i - 2, i, i + 1, i + 3].flatMap((j) =>
      j >= 0 && j < size ? [[i, j, 1 + ((i + j) % 9)]] : [],
    ),
  );

  it.each([
    ['crs', 'round-robin', undefined],
    ['crs', 'column', 10],
    ['bsr', 'block', [3, 4]],
    [banded, checkers, 50],
  ])('is worked on by the threads (%#)', async (compression, distribution, block) => {
    const options = { runtime, compression, distribution, block };
    const a = Sparse.fromEntries(size, size, listed, options);
    const threads = a.map(() => {
      for (const end = performance.now() + 0.001; performance.now() < end;);
      return threadId + 0.5;
    });
    expect((await threads.entries()).values.some((id) => id !== threadId + 0.5)).toBe(true);

    const corner = Sparse.create(size, size, options).setElement(0, size - 1, 5);
    const b = a.mapIndex((i, j, x) => x + (i % 3) * (j % 2)).zipInPlace(corner, add);
    const [x, expected] = [range(size).map((j) => j % 13), new Float64Array(size)];
    for (const [i, j, value] of listed) expected[i] += (value + (i % 3) * (j % 2)) * x[j];
    expected[0] += 5 * x[size - 1];
    expect(Buffer.from((await b.multiply(x)).buffer).equals(Buffer.from(expected.buffer))).toBe(
      true,
    );
    expect(await a.fold(add)).toBe(listed.reduce((sum, entry) => sum + entry[2], 0));
    expect(await b.getElementCount()).toBe(listed.length + 1);
  });

  it('takes its elements one call at a time', async () => {
    const a = Sparse.create(size, size, { runtime });
    for (const [i, j, x] of listed.toReversed()) a.setElement(i, j, x);
    const { rows, cols, values } = await a.entries();
    expect(String(Array.from(values, (x, k) => [rows[k], cols[k], x]))).toBe(String(listed));
  });

  it('costs nothing for its empty rows and submatrices', async () => {
    const n = 2 ** 31 - 1;
    const a = Sparse.create(n, n, { runtime, block: 1000, compression: 'bsr' });
    a.setElement(n - 1, n - 1, 2)
      .setElement(5, n - 2, 3)
      .rotateRows(2)
      .rotateColumn(1, 1);
    const { rows, cols, values } = await a
      .transpose()
      .mapInPlace((x) => -x)
      .entries();
    expect([[...rows], [...cols], [...values]]).toEqual([
      [0, 1],
      [5, 0],
      [-3, -2],
    ]);
    expect(await failureOf(() => a.gather())).toMatchObject({ code: 'SIZE_LIMIT' });
    expect(await failureOf(() => a.show())).toMatchObject({ code: 'SIZE_LIMIT' });
  });
});

describe('making a matrix', () => {
  it('calls a function for every position', async () => {
    const at = (i, j) => (Math.abs(i - j) <= 1 ? i + j : 0);
    expect(await rowsOf(Sparse.create(40, 7, at, { runtime }))).toEqual(denseOf(40, 7, at));
  });

  it('adds up entries at one position, and keeps no zeros', async () => {
    const given = { rows: [1, 0, 1, 0], cols: [1, 0, 1, 0], values: [2, 5, 3, -5] };
    const a = Sparse.fromEntries(2, 2, given, { runtime });
    expect([await a.getElementCount(), await a.at(1, 1), await a.getFillRate()]).toEqual([
      1, 5, 0.25,
    ]);
  });

  it('converts to its type, and loses the elements that become 0', async () => {
    const a = small().map((x) => x / 2, { type: 'int8' });
    expect(await a.getRow(2)).toEqual(Int8Array.of(0, 1, 2));
    expect(await a.mapInPlace((x) => x + 10).fold(add)).toBe(34);
  });

  it('copies into another layout', async () => {
    const a = small().copy({ compression: 'bsr', block: [2, 9], partitions: 3 });
    expect([a.getR(), a.getC(), a.getPartitionCount()]).toEqual([2, 3, 3]);
    expect(await rowsOf(a)).toEqual(PLAIN);
  });

  it('takes a compression that is an instance of a class', async () => {
    class Offsets {
      first = 7;
      compress(rows, cols, { width }) {
        return rows.map((row, k) => this.first + row * width + cols[k]);
      }
      expand(index, visit, { width }) {
        for (const at of index)
          visit(Math.floor((at - this.first) / width), (at - this.first) % width);
      }
    }
    registerClass(Offsets);
    expect(await rowsOf(small({ compression: new Offsets(), block: 2 }))).toEqual(PLAIN);
  });

  it('may have no rows or no columns', async () => {
    const a = Sparse.create(0, 3, () => 1, { runtime });
    expect([await a.gather(), await a.getFillRate(), await a.fold(add, 7)]).toEqual([[], 0, 7]);
    expect(await a.transpose().multiply([])).toEqual(new Float64Array(3));
    expect((await failureOf(() => a.fold(add))).message).toMatch(/nothing to fold.*identity/);
  });
});

describe('multiply', () => {
  it('fails, and gives no product, if a compression throws amid it', async () => {
    const broken = new Int32Array(new SharedArrayBuffer(4));
    const compression = {
      compress: (rows, cols) => [...rows].flatMap((row, k) => [row, cols[k]]),
      expand(index, visit) {
        if (broken[0]) throw new Error('broken');
        for (let at = 0; at < index.length; at += 2) visit(index[at], index[at + 1]);
      },
    };
    const a = small({ compression });
    await a.done();
    broken[0] = 1;
    await expect(a.multiply([1, 2, 3])).rejects.toThrow(/broken/);
    broken[0] = 0;
    expect(await a.multiply([1, 2, 3])).toEqual(Float64Array.of(7, 0, 18));
  });

  it('takes any kind of vector, as it is at the call', async () => {
    const [a, plain] = [small(), [1, 2, 3]];
    const spread = DistributedArray.create(3, (i) => i + 1, { runtime, type: 'int32' });
    const products = [plain, Uint8Array.from(plain), spread].map((x) => a.multiply(x));
    plain.fill(0);
    spread.mapInPlace(() => 0);
    a.mapInPlace(() => 0);
    for (const y of products) expect(await y).toEqual(Float64Array.of(7, 0, 18));
  });

  it('writes into any kind of vector, also its own input', async () => {
    const a = small();
    expect(await a.multiply([1, 2, 3], [9, 9, 9, 9])).toEqual([7, 0, 18, 9]);
    const typed = Float64Array.of(1, 2, 3);
    expect(await a.multiply(typed, typed)).toBe(typed);
    expect([...typed]).toEqual([7, 0, 18]);
    const spread = DistributedArray.from([1, 2, 3], { runtime });
    await a.multiply(spread, spread);
    expect([...(await (await a.multiply(spread, spread)).gather())]).toEqual([43, 0, 72]);
  });

  it.each(['crs', 'bsr', banded])(
    'makes no NaN of a zero and an infinity (%#)',
    async (compression) => {
      const a = small({ compression, block: 3 }).setElement(2, 2, 0);
      expect([...(await a.multiply([1, 1, Infinity]))]).toEqual([Infinity, 0, 3]);
    },
  );
});

describe('the local view', () => {
  it.each([
    ['round-robin', [0, 1, 2, 3, 0, 1, 2, 3, 0]],
    ['block', [0, 0, 0, 1, 1, 2, 2, 3, 3]],
    ['row', [0, 0, 0, 1, 1, 1, 2, 2, 2]],
    ['column', [0, 1, 2, 0, 1, 2, 0, 1, 2]],
    [checkers, [0, 1, 2, 1, 2, 3, 2, 3, 0]],
  ])('shows which submatrices a partition stores (%#)', async (distribution, owners) => {
    const a = Sparse.create(5, 5, { runtime, block: 2, partitions: 4, distribution });
    const stored = DistributedArray.create(4, 0, { runtime, partitions: 4 }).map(
      () => [0, 1, 2, 3, 4, 5, 6, 7, 8].filter((id) => a.isStoredLocally(id)),
      { type: 'object' },
    );
    expect(await stored.gather()).toEqual(
      range(4).map((p) => range(9).filter((id) => owners[id] === p)),
    );
  });

  it.each(['crs', 'bsr', banded])(
    'has the old elements during a map in place (%#)',
    async (compression) => {
      const a = small({ compression, block: [1, 3] }).mapInPlace((x) => 10 * x);
      a.mapIndexInPlace((i, j, x) => x + a.get(i, 0) + a.getElementLocal(i, 1));
      expect(await rowsOf(a)).toEqual([
        [20, 0, 30],
        [0, 0, 0],
        [0, 60, 70],
      ]);
    },
  );

  it('refuses an element of another partition, and a write', async () => {
    const a = small({ block: [1, 3] });
    expect(await a.mapIndex((i, j) => (a.isLocal(1, j) ? 5 : 1)).fold(add)).toBe(4);
    expect(await failureOf(() => a.map(() => a.get(1, 0)).done())).toMatchObject({
      code: 'NOT_LOCAL',
      message: expect.stringContaining('(1, 0)'),
    });
    expect(await failureOf(() => a.map(() => a.getElement(0, 0)).done())).toMatchObject({
      code: 'NOT_LOCAL',
    });
    expect(await failureOf(() => a.map(() => a.setElement(0, 0, 1)).done())).toMatchObject({
      code: 'CAPTURE_WRITE',
    });
    expect(await failureOf(() => a.get(0, 0))).toMatchObject({ code: 'NOT_LOCAL' });
  });

  it('is everywhere for a matrix of one partition', async () => {
    const a = small({ partitions: 1 }).setElement(1, 1, 7);
    expect(a.get(1, 1)).toBe(7);
    expect([
      ...(await DistributedArray.create(3, (i) => a.get(i, i), { runtime }).gather()),
    ]).toEqual([1, 7, 4]);
  });
});

describe('deferred calls', () => {
  it('capture at the call', async () => {
    let factor = 2;
    const a = small().mapInPlace((x) => x * factor);
    factor = 100;
    expect(await a.fold(add)).toBe(20);
  });

  it('keep their order around setElement', async () => {
    const a = small().setElement(1, 0, 1);
    const [before, copy] = [a.getElementCount(), a.copy()];
    a.setElement(1, 1, 1);
    expect([await before, await copy.getElementCount(), await a.getElementCount()]).toEqual([
      5, 5, 6,
    ]);
  });

  it('fuse maps, unless a function reads a structure or fusing is off', async () => {
    const twice = (a) => a.mapInPlace((x) => x + 1).mapIndex((i, j, x) => x * i);
    expect(twice(small()).explain()).toMatch(/1\. mapInPlace.* \+ mapIndex \[fused/);
    expect(twice(small({ fuse: false })).explain()).toMatch(/\n2\. mapIndex$/);
    const a = small({ name: 'A' }).mapInPlace((x) => x + 1);
    expect(a.mapIndexInPlace((i, j) => a.get(i, j)).explain()).toContain(
      'apart: a function reads A',
    );
    await a.done();
  });

  it('fail only what depends on a function that throws', async () => {
    const a = small().mapInPlace((x) => x + 1);
    const b = a.map((x) => {
      if (x > 3) throw new RangeError(`no ${x}`);
      return x;
    });
    const c = b.map((x) => x);
    expect(await failureOf(() => c.fold(add))).toMatchObject({
      code: 'STAGE_FAILED',
      index: 7,
      cause: { name: 'RangeError', message: 'no 4' },
    });
    expect(await a.fold(add)).toBe(14);
  });

  it('run before dispose, and are refused after it', async () => {
    const a = small().setElement(1, 1, 5);
    const b = a.map((x) => -x);
    a.dispose();
    expect(await b.fold(add)).toBe(-15);
    for (const use of [
      () => a.setElement(0, 0, 1),
      () => a.multiply([1, 2, 3]),
      () => b.zip(a, add),
    ]) {
      expect(await failureOf(use)).toMatchObject({ code: 'DISPOSED' });
    }
  });
});

it('refuses to start a fold from what it cannot keep', async () => {
  class Tally {}
  const flattened = await failureOf(() => small().foldIndex((i, j, tally) => tally, new Tally()));
  expect(flattened.code).toBe('NOT_SERIALIZABLE');
  const misplaced = await failureOf(() => small().fold(add, { commutative: true }));
  expect(misplaced.message).toMatch(/the identity must be a number/);
});

it('finds nothing in the padding of tiles, whatever their memory held before', async () => {
  const options = { runtime, compression: 'bsr', block: 8, partitions: 1 };
  (await Sparse.create(8, 8, () => 5, options).done()).dispose();
  expect(await Sparse.fromEntries(8, 8, [[1, 1, 2]], options).getElementCount()).toBe(1);
});

it('prints all or a section, to a precision', async () => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {});
  const a = small();
  expect(await a.show()).toBe('[1 0 2]\n[0 0 0]\n[0 3 4]');
  await a.setPrecision(1).print(1, 1, 2, 2);
  expect(log).toHaveBeenLastCalledWith('[0.0 0.0]\n[3.0 4.0]');
  log.mockRestore();
});

const compressing = (compress, expand) => small({ block: 3, compression: { compress, expand } });

it.each([
  [
    'INDEX_OUT_OF_RANGE',
    /setElement: there is no row 3.* 0 to 2/,
    () => small().setElement(3, 0, 1),
  ],
  ['INDEX_OUT_OF_RANGE', /no column -1/, () => small().getElement(0, -1)],
  ['INDEX_OUT_OF_RANGE', /getRow: there is no row 0.5/, () => small().getRow(0.5)],
  ['INDEX_OUT_OF_RANGE', /rotateColumn/, () => small().rotateColumn(3, 1)],
  ['INDEX_OUT_OF_RANGE', /no row 3/, () => small().show(1, 1, 3, 1)],
  ['INDEX_OUT_OF_RANGE', /no column 2/, () => Sparse.fromEntries(2, 2, [[0, 2, 1]])],
  ['INDEX_OUT_OF_RANGE', /gives 2 for submatrix 0/, () => small({ distribution: () => 2 })],
  [
    'SHAPE_MISMATCH',
    /3 × 3, but .* 3 × 4/,
    () => small().zip(Sparse.create(3, 4, { runtime }), add),
  ],
  ['SHAPE_MISMATCH', /3 columns, but the vector has 2/, () => small().multiply([1, 2])],
  ['SHAPE_MISMATCH', /has 3 elements/, () => small().multiply([1, 2, 3], [0])],
  ['SHAPE_MISMATCH', /row 1 has 1 elements/, () => Sparse.from([[1, 2], [3]])],
  ['INVALID_ARGUMENT', /element \(0, 1\) must be a number/, () => Sparse.from([[1, '2']])],
  ['INVALID_ARGUMENT', /element 1 of the vector/, () => small().multiply([1, null, 3])],
  ['INVALID_ARGUMENT', /the value must be a number/, () => small().setElement(0, 0, '1')],
  ['INVALID_ARGUMENT', /must be a DistributedSparseMatrix/, () => small().zip(PLAIN, add)],
  ['INVALID_ARGUMENT', /another runtime/, () => small().zip(Sparse.from(PLAIN), add)],
  ['INVALID_ARGUMENT', /'crs' or 'bsr'/, () => small({ compression: 'csr' })],
  ['INVALID_ARGUMENT', /`block`/, () => small({ block: [0, 2] })],
  ['INVALID_ARGUMENT', /`type`/, () => small({ type: 'object' })],
  [
    'INVALID_ARGUMENT',
    /gives undefined/,
    () =>
      small()
        .map(() => {})
        .done(),
  ],
  [
    'INVALID_ARGUMENT',
    /async/,
    () =>
      small()
        .map(async (x) => x)
        .done(),
  ],
  ['INVALID_ARGUMENT', /async/, () => small().fold(async (x) => x)],
  [
    'INVALID_ARGUMENT',
    /gives 0.5 for row 0/,
    () =>
      small()
        .rotateRows(() => 0.5)
        .done(),
  ],
  [
    'INVALID_ARGUMENT',
    /leaves out \(0, 2\)/,
    () =>
      compressing(
        () => [],
        (_, visit) => visit(0, 0),
      ),
  ],
  [
    'INVALID_ARGUMENT',
    /\(0, 0\) twice/,
    () =>
      compressing(
        () => [1, 1],
        (ix, visit) => ix.forEach(() => visit(0, 0)),
      ),
  ],
  [
    'INVALID_ARGUMENT',
    /\(3, 0\), outside/,
    () =>
      compressing(
        () => [],
        (_, visit) => visit(3, 0),
      ),
  ],
  [
    'INVALID_ARGUMENT',
    /0.5, no 32-bit integer/,
    () =>
      compressing(
        () => [0.5],
        () => {},
      ),
  ],
])('refuses with %s: %s', async (code, message, action) => {
  expect(await failureOf(action)).toMatchObject({ code, message: expect.stringMatching(message) });
});

onThreads([0, 2], (runtime) => {
  it("runs Muesli's example, with a matrix inside an Atomic", async () => {
    const multiply = (a, b) => a * b;
    const duplicate = (problem) => {
      const a = Sparse.create(4, 4, { block: [2, 2], type: 'int32' });
      a.setElement(0, 0, 1).setElement(3, 3, 1);
      return a.mapInPlace(curry(multiply)(problem)).fold(add);
    };
    const printed = [];
    const print = new Final((solution) => void printed.push(solution));
    await new Pipe(new Initial(range(10)), new Atomic(duplicate), print).start({ runtime });
    expect(printed).toEqual([0, 2, 4, 6, 8, 10, 12, 14, 16, 18]);
  });

  it('is read, and not changed, by the workers of a Farm that capture it', async () => {
    const a = small({ runtime, compression: banded, distribution: checkers, block: 2 });
    a.mapInPlace((x) => 2 * x);
    const farm = new Farm(new Atomic(async (k) => (await a.multiply([k, 0, 1]))[0]), {
      workers: 8,
    });
    expect(await farm.run(range(20), { runtime }).toArray()).toEqual(
      range(20).map((k) => 2 * k + 4),
    );
    const writer = new Atomic((k) => void a.setElement(0, 0, k));
    const error = await failureOf(() => writer.run([1], { runtime }).toArray());
    expect(error.message).toMatch(/setElement would change .* captured/);
  });

  it('travels through a stream as an item', async () => {
    const scale = new Farm(new Atomic((a) => a.mapInPlace((x) => -x).transpose()));
    const sent = small({ runtime, type: 'int16', compression: 'bsr' });
    const [back] = await scale.run([sent], { runtime }).toArray();
    expect(await back.getRow(2)).toEqual(Int16Array.of(-2, 0, -4));
    expect(await rowsOf(sent)).toEqual(PLAIN);
  });
});
