// Random programs over three structures give the same fused, unfused and as plain loops.
import fc from 'fast-check';
import { DistributedArray, DistributedMatrix } from 'ossature';
import { expect, it } from 'vitest';
import { onThreads } from '../runtimes.js';
import { mod, Model } from './model.js';

const max = (x, y) => (x > y ? x : y);
const xor = (x, y) => (x ^ y) & 63;

// Each step is given the structures, the models, the places of two of them, and a small number.
const common = {
  mapInPlace(s, m, p, q, k) {
    const fn = (x) => ((x * 3 + k) % 101) + 0.3;
    s[p].mapInPlace(fn);
    m[p].fill((i, j) => fn(m[p].get(i, j)));
  },
  map(s, m, p, q, k) {
    s[q] = s[p].map((x) => x + k);
    m[q] = m[p].like((i, j) => m[p].get(i, j) + k);
  },
  zipWithInPlace(s, m, p, q) {
    s[p].zipWithInPlace(s[q], (x, y) => (x + 2 * y) % 89);
    m[p].fill((i, j) => (m[p].get(i, j) + 2 * m[q].get(i, j)) % 89);
  },
  zipWith(s, m, p, q) {
    s[q] = s[p].zipWith(s[q], (x, y) => Math.abs(x - y));
    m[q] = m[p].like((i, j) => Math.abs(m[p].get(i, j) - m[q].get(i, j)));
  },
  copy(s, m, p, q) {
    s[q] = s[p].copy();
    m[q] = m[p].like((i, j) => m[p].get(i, j));
  },
  scan(s, m, p) {
    s[p].scan(max);
    m[p].scan(max);
  },
  fold: (s, m, p) => [
    s[p].mapFold((x) => x & 63, xor),
    Array.from(m[p].values, (x) => x & 63).reduce(xor),
  ],
  reduce: (s, m, p) => [s[p].reduce('max'), m[p].values.reduce(max)],
};

const arraySteps = {
  ...common,
  mapIndexInPlace(s, m, p) {
    s[p].mapIndexInPlace((i, x) => (x + i) % 97);
    m[p].fill((_, j) => (m[p].get(0, j) + j) % 97);
  },
  readCaptured(s, m, p, q) {
    const other = s[q];
    s[p].mapLocalIndexInPlace((i, x) => (x + other.getLocal(other.getLocalSize() - 1 - i)) % 83);
    const { width } = m[p];
    m[p].fill((_, j) => (m[p].get(0, j) + m[q].get(0, j - 2 * (j % width) + width - 1)) % 83);
  },
  stencil(s, m, p) {
    s[p].mapStencilInPlace((at) => (at(-1) + 2 * at(1)) % 79, { border: 'wrap' });
    const { cols } = m[p];
    m[p].fill((_, j) => (m[p].get(0, mod(j - 1, cols)) + 2 * m[p].get(0, mod(j + 1, cols))) % 79);
  },
  permute(s, m, p, q, k) {
    const { cols } = m[p];
    const fn = (i) => (cols - 1 - i + k) % cols;
    s[p].permute(fn);
    m[p].move((_, j) => [0, fn(j)]);
  },
  permutePartition(s, m, p, q, k) {
    const count = m[p].grid[1];
    s[p].permutePartition((j) => mod(k - j, count));
    m[p].movePartitions((_, j) => [0, mod(k - j, count)]);
  },
  broadcast(s, m, p, q, k) {
    s[p].broadcast(k % m[p].cols);
    m[p].fill(() => m[p].get(0, k % m[p].cols));
  },
  broadcastPartition(s, m, p, q, k) {
    const { width, grid } = m[p];
    s[p].broadcastPartition(k % grid[1]);
    m[p].fill((_, j) => m[p].get(0, (k % grid[1]) * width + (j % width)));
  },
  set(s, m, p, q, k) {
    s[p].set(k % m[p].cols, q);
    m[p].values[k % m[p].cols] = q;
  },
};

const matrixSteps = {
  ...common,
  mapIndexInPlace(s, m, p) {
    s[p].mapIndexInPlace((i, j, x) => (x + 7 * i + j) % 97);
    m[p].fill((i, j) => (m[p].get(i, j) + 7 * i + j) % 97);
  },
  rotateRows(s, m, p, q, k) {
    s[p].rotateRows((i) => i - k);
    m[p].movePartitions((i, j) => [i, mod(j + i - k, m[p].grid[1])]);
  },
  rotateCols(s, m, p, q, k) {
    s[p].rotateCols((j) => j * k + 1);
    m[p].movePartitions((i, j) => [mod(i + j * k + 1, m[p].grid[0]), j]);
  },
  permutePartition(s, m, p, q, k) {
    const [down, across] = m[p].grid;
    const [newRow, newCol] = [(i, j) => mod(j - i, down), (i, j) => mod(k - j, across)];
    s[p].permutePartition(newRow, newCol);
    m[p].movePartitions((i, j) => [newRow(i, j), newCol(i, j)]);
  },
  permute(s, m, p, q, k) {
    const { rows, cols } = m[p];
    const fn = (i, j) => [(i + j + k) % rows, cols - 1 - j];
    s[p].permute(fn);
    m[p].move(fn);
  },
  broadcast(s, m, p, q, k) {
    const [i, j] = [k % m[p].rows, (k + q) % m[p].cols];
    s[p].broadcast(i, j);
    m[p].fill(() => m[p].get(i, j));
  },
  broadcastPartition(s, m, p, q, k) {
    const { height, width, grid } = m[p];
    const [row, col] = [k % grid[0], q % grid[1]];
    s[p].broadcastPartition(row, col);
    m[p].fill((i, j) => m[p].get(row * height + (i % height), col * width + (j % width)));
  },
};

async function agree(steps, { grid, tile, type, program }, runtime) {
  const [rows, cols] = [grid[0] * tile[0], grid[1] * tile[1]];
  for (const fuse of [true, false]) {
    const structures = [1, 2, 3].map((seed) =>
      steps === arraySteps
        ? DistributedArray.create(cols, (j) => (j * seed + seed) % 61, {
            runtime,
            fuse,
            type,
            partitions: grid[1],
          })
        : DistributedMatrix.create(rows, cols, (i, j) => (i * 11 + j * seed + seed) % 61, {
            runtime,
            fuse,
            type,
            grid,
          }),
    );
    const models = [1, 2, 3].map(
      (seed) => new Model(rows, cols, grid, type, (i, j) => (i * 11 + j * seed + seed) % 61),
    );
    const answers = program
      .map(([name, ...args]) => steps[name](structures, models, ...args))
      .filter(Boolean);
    for (const [found, expected] of answers) expect(await found).toBe(expected);
    for (const [at, structure] of structures.entries()) {
      const gathered = await structure.gather();
      const found = (steps === arraySteps ? [gathered] : gathered).flatMap((row) =>
        Array.from(row),
      );
      expect(found.length).toBe(rows * cols);
      expect(found.findIndex((x, i) => x !== models[at].values[i])).toBe(-1);
    }
  }
}

function programs(steps, large, types) {
  const upTo = (max) => fc.integer({ min: 1, max });
  // Mostly one structure, so that neighbours often fuse.
  const step = fc.tuple(
    fc.constantFrom(...Object.keys(steps)),
    fc.constantFrom(0, 0, 0, 1, 2),
    fc.nat(2),
    fc.nat(9),
  );
  return fc.record({
    grid: large
      ? fc.constant(large.grid)
      : fc.tuple(steps === arraySteps ? fc.constant(1) : upTo(3), upTo(4)),
    tile: large
      ? fc.constant(large.tile)
      : fc.tuple(steps === arraySteps ? fc.constant(1) : upTo(4), upTo(9)),
    type: fc.constantFrom(...types),
    program: fc.array(step, { minLength: 4, maxLength: 12, size: 'max' }),
  });
}

const NUMERIC = ['float64', 'float32', 'int32', 'uint8'];

onThreads([2], (runtime) => {
  it.each([
    ['small arrays', arraySteps, undefined, [...NUMERIC, 'object'], 60],
    ['small matrices', matrixSteps, undefined, [...NUMERIC, 'object'], 60],
    ['arrays on the threads', arraySteps, { grid: [1, 3], tile: [1, 11_000] }, NUMERIC, 4],
    ['matrices on the threads', matrixSteps, { grid: [2, 3], tile: [80, 70] }, NUMERIC, 4],
  ])('random programs on %s agree with plain loops', async (_, steps, large, types, numRuns) => {
    const property = fc.asyncProperty(programs(steps, large, types), (sample) =>
      agree(steps, sample, runtime),
    );
    await fc.assert(property, { seed: 6, numRuns, endOnFailure: large !== undefined });
  });
});
