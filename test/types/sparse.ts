// Compiled, never run. Each @ts-expect-error fails the test if its line does compile.
import { DistributedArray, DistributedSparseMatrix, type SparseCompression } from 'ossature';

const offsets: SparseCompression = {
  compress: (rows, cols, { width }) => rows.map((row, k) => row * width + cols[k]),
  expand: (index, visit, { width }) =>
    index.forEach((at) => visit(Math.floor(at / width), at % width)),
};
const a = DistributedSparseMatrix.create(2, 2, { compression: offsets, block: [1, 2] });
const x = DistributedArray.create(2, 1, { type: 'int32' });

(await a.multiply([1, 2])) satisfies Float64Array;
(await a.multiply(new Float32Array(2), new Float64Array(2))) satisfies Float64Array;
(await a.multiply(x, x)) satisfies typeof x;
(await a.getRow(0))[0] satisfies number;
(await a.foldIndex((i, j, trace, value) => (i === j ? trace + value : trace))) satisfies number;
(await a.foldIndex((i, j, text) => `${text} ${i},${j}`, '')) satisfies string;
DistributedSparseMatrix.fromEntries(2, 2, await a.entries());
DistributedSparseMatrix.fromEntries(2, 2, [[0, 1, 5]], { distribution: (id) => id % 2 });

// @ts-expect-error Elements are numbers.
a.map((value) => String(value));
// @ts-expect-error A function cannot be async.
a.mapInPlace(async (value) => value);
// @ts-expect-error A zip takes another sparse matrix.
a.zip(x, Math.max);
// @ts-expect-error A vector has numbers.
await a.multiply(DistributedArray.from(['a']));
// @ts-expect-error There is no such compression.
DistributedSparseMatrix.create(2, 2, { compression: 'csr' });
// @ts-expect-error Objects have no zero.
DistributedSparseMatrix.from([[1]], { type: 'object' });
