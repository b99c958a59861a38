// Compiled, never run. Each @ts-expect-error fails the test if its line does compile.
import { curry, DistributedArray, DistributedMatrix } from 'ossature';

const a = DistributedArray.create(4, (i) => i);
const m = DistributedMatrix.create(2, 2, 0, { grid: [2, 1], type: 'int32' });
const words = a.map((x) => x.toFixed(1), { type: 'object' });
const plain: DistributedArray<number> = DistributedArray.from([1, 2]).mapInPlace(
  curry((k: number, x: number) => k * x)(2),
);
const anyNumbers: DistributedArray<number> = DistributedArray.create(4, (i) => i, {
  type: 'float64',
});

export const results: [
  Float64Array,
  Int32Array[],
  string[],
  number,
  Uint8Array,
  bigint,
  { x: number },
  Float64Array,
  string,
] = [
  await plain.zipWithIndex(anyNumbers, (i, x, y) => i + x + y).gather(),
  await m
    .mapIndexInPlace((i, j, x) => i + j + x)
    .mapStencil((at) => at(0, 1))
    .gather(),
  await words.zipWithInPlace(a, (word, x) => word.repeat(x)).gather(),
  await words.mapReduce((word) => word.length, 'max'),
  await DistributedArray.from(Uint8Array.of(1)).gather(),
  await DistributedArray.create(2, (i) => BigInt(i), { type: 'bigint64' }).reduce('plus'),
  await DistributedArray.from([{ x: 1 }])
    .map((p) => ({ x: p.x + 1 }))
    .at(0),
  await m.foldRows('plus'),
  await DistributedArray.create(2, () => 'a', { type: 'object' }).fold((x, y) => x + y, ''),
];

// @ts-expect-error: strings need { type: 'object' }
a.map((x) => `${x}`);
// @ts-expect-error: in place, the type stays
words.mapInPlace((word) => word.length);
// @ts-expect-error: an array does not zip with a matrix
a.zipWithInPlace(m, (x, y) => x + y);
// @ts-expect-error: a matrix takes two indexes
void m.at(1);
// @ts-expect-error: there is no such reduction
void a.reduce('sum');
// @ts-expect-error: the target holds another type
a.gatherInto(words);
// @ts-expect-error: structures are made by create and from
new DistributedArray();
a.allToAll(DistributedArray.from([[0, 4]]), 0).allToAll(DistributedArray.from([0, 4]), 0);
// @ts-expect-error: the indexes are an array, not a matrix
a.allToAll(m, 0);
// @ts-expect-error: an array has no grid
DistributedArray.create(4, 0, { grid: [2, 2] });

export const onDevice: [Float32Array, Float32Array[]] = [
  await DistributedArray.create(4, (i) => i, { device: 'wasm' }).gather(),
  await DistributedMatrix.from([[1, 2]], { device: 'webgpu' }).gather(),
];
// @ts-expect-error: there is no such device
DistributedArray.create(4, 0, { device: 'cuda' });
