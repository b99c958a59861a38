import { DistributedArray, DistributedMatrix } from 'ossature';
import { expect, it } from 'vitest';
import { counters, range, useRuntime } from '../runtimes.js';
import { listOf, rowsOf } from './model.js';

const runtime = useRuntime({ threads: 0 });
const array = (name, options) =>
  DistributedArray.from(range(12), { runtime, partitions: 3, name, ...options });
const passesOf = (structure) => structure.explain().split('\n').slice(1);

it('explains a chain of maps, zips and a fold as one loop', async () => {
  const [a, b] = [array('a'), array('b')];
  const sum = a
    .mapInPlace((x) => x + 1)
    .zipWithInPlace(b, (x, y) => x * y)
    .fold((x, y) => x + y);
  expect(a.explain()).toBe(
    'a: 12 float64, in 3 partitions\n1. mapInPlace + zipWithInPlace + fold [fused: one loop]',
  );
  expect(await sum).toBe(572);
  expect(passesOf(a)).toEqual(['Nothing is pending.']);
});

it.each([
  [true, [0, 2, 4], [1, 3, 5]],
  [false, [0, 1, 2], [3, 4, 5]],
])('with fuse: %s, calls the maps of two structures in that order', async (fuse, first, second) => {
  const clock = counters();
  const [a, b] = [0, 1].map(() =>
    DistributedArray.from([0, 0, 0], { runtime, fuse }).mapInPlace(() => Atomics.add(clock, 0, 1)),
  );
  expect([await listOf(a), await listOf(b)]).toEqual([first, second]);
});

it('never fuses across a function that reads what the loop writes, and says so', async () => {
  const [a, b] = [array('a'), array('b')];
  a.mapInPlace((x) => x + 1);
  b.mapLocalIndexInPlace((i) => a.getLocal(3 - i));
  a.mapInPlace(() => 0);
  expect(passesOf(a)).toEqual([
    '1. mapInPlace',
    '2. mapLocalIndexInPlace of b [apart: mapLocalIndexInPlace reads a, which the loop writes]',
    '3. mapInPlace [apart: mapLocalIndexInPlace reads a, which the loop writes]',
  ]);
  expect(await listOf(b)).toEqual([4, 3, 2, 1, 8, 7, 6, 5, 12, 11, 10, 9]);
});

const arrayCalls = {
  map: (a) => a.mapIndexInPlace((i, x) => x * i),
  scan: (a) => a.scan((x, y) => x + y),
  permute: (a) => a.permute((i) => (5 * i + 1) % 12),
  permutePartition: (a) => a.permutePartition((p) => (p + 1) % 3),
  broadcast: (a) => a.broadcast(7),
  broadcastPartition: (a) => a.broadcastPartition(1),
};
const matrixCalls = {
  permutePartition: (m) =>
    m.permutePartition(
      (i, j) => j,
      (i) => 2 - i,
    ),
  rotateRows: (m) => m.rotateRows((i) => i + 1),
  rotateCols: (m) => m.rotateCols((j) => -j),
  broadcast: (m) => m.broadcast(1, 4),
  broadcastPartition: (m) => m.broadcastPartition(0, 2),
};
const pairsOf = (names) => names.flatMap((first) => names.map((second) => [first, second]));

it.each([
  ['map', 'scan'],
  ['map', 'permutePartition'],
  ...pairsOf(['permute', 'broadcast']),
  ...pairsOf(['permutePartition', 'broadcastPartition', 'broadcast']).slice(0, -1),
])('fuses %s with %s on an array', async (first, second) => {
  const [fused, apart] = [true, false].map((fuse) =>
    arrayCalls[second](arrayCalls[first](array('a', { fuse }))),
  );
  expect([passesOf(fused).length, passesOf(apart).length]).toEqual([1, 2]);
  expect(await listOf(fused)).toEqual(await listOf(apart));
});

it.each(pairsOf(Object.keys(matrixCalls)))(
  'fuses %s with %s on a matrix',
  async (first, second) => {
    const rows = range(6).map((i) => range(6).map((j) => 10 * i + j));
    const [fused, apart] = [true, false].map((fuse) =>
      matrixCalls[second](
        matrixCalls[first](DistributedMatrix.from(rows, { runtime, fuse, grid: [3, 3] })),
      ),
    );
    expect([passesOf(fused).length, passesOf(apart).length]).toEqual([1, 2]);
    expect(await rowsOf(fused)).toEqual(await rowsOf(apart));
  },
);
