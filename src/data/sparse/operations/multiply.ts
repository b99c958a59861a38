// The product with a vector. Every partition sees the whole vector, and gives a sum for each row of
// its strips; the caller adds those up.
import { check, describe, type Rule } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import type { DenseState } from '../../dense/dense-state.js';
import { copyRun, primitiveOf, type Values } from '../../element-types.js';
import { blockOf, transfer } from '../../engine/block-copies.js';
import type { Kernel } from '../../engine/kernel-interface.js';
import { specialise } from '../../engine/specialise-loop.js';
import { valuesOf, type TaskSink, type Waiting } from '../../engine/operation.js';
import type { Block, Operand } from '../../engine/store.js';
import { stateOf } from '../../engine/structure-state.js';
import { multiplyTiles, tileOf } from '../compression/bsr.js';
import { multiplyRows } from '../compression/crs.js';
import type { Slots } from '../compression/scheme-and-layout.js';
import { PartitionReader } from '../compression/partition-reader.js';
import { schemeIn, type Format } from '../compression/rebuild-scheme.js';
import type { SparseState } from '../sparse-state.js';
import { checkDense, checkRoom, isVector, type Writable } from './read.js';

const SHORTEST_COPY = 64;

export const multiplyKernel: Kernel<Format & { type: string }> = (params, context) => {
  const { compression, grid, type } = params;
  const scheme = schemeIn(params, context);
  return (piece, data) => {
    const partition = new PartitionReader(scheme, data);
    const [, values, y, x] = data as readonly Slots[];
    const { firstRows, starts, schemeData } = partition.strips;
    const [from, to] = partition.stripRange(piece);
    if (compression !== 'custom') {
      const loop = compression === 'crs' ? multiplyRows : multiplyTiles;
      const tile = tileOf(grid);
      const variant = `sparse multiply ${compression} ${type}`;
      const copy = specialise<typeof multiplyTiles>(variant, [], () => String(loop));
      return copy(starts, schemeData, values, x, y, from, to, ...tile);
    }
    y.fill(0, from * scheme.height, to * scheme.height);
    for (let strip = from; strip < to; strip++) {
      const { rows, cols, values: own } = partition.slots(strip, strip + 1);
      const offset = strip * scheme.height - firstRows[strip];
      for (let k = 0; k < own.length; k++) {
        if (own[k] !== 0) y[offset + rows[k]] += own[k] * x[cols[k]];
      }
    }
  };
};

/** The state of a `DistributedArray` of numbers. */
function numericArray(value: unknown): DenseState | undefined {
  const state = stateOf(value) as DenseState | undefined;
  if (state?.layout?.rank !== 1 || state.type === 'object') return undefined;
  return primitiveOf(state.type) === 'number' ? state : undefined;
}

const aVector: Rule = {
  expected: 'an array, a typed array or a DistributedArray of numbers',
  accepts: (v) => isVector(v) || numericArray(v) !== undefined,
};

/** Takes `x` as it is now, and gives a function that has it ready while the operation runs. */
function vectorOf(matrix: SparseState, x: unknown): (work: TaskSink) => Block {
  check('multiply: the vector', x, aVector);
  const { cols } = matrix.grid;
  const array = numericArray(x);
  const length = array ? array.layout.cols : (x as Writable).length;
  if (length !== cols) {
    const message = `multiply: ${matrix.name} has ${cols} columns, but the vector has ${length} elements. Give one for each column.`;
    throw new OssatureError('SHAPE_MISMATCH', message);
  }
  if (array) {
    const { tiles } = array.layout;
    return (work) => {
      const to = work.store.allocate('float64', cols, 0);
      const transfers = tiles.map(({ col, cols }, part) =>
        transfer(array.blocks[part], 0, to, col, cols),
      );
      work.post({ kind: 'exchange', transfers });
      return to;
    };
  }
  const odd = Array.isArray(x) ? x.findIndex((value) => typeof value !== 'number') : -1;
  if (odd >= 0) {
    const message = `multiply: element ${odd} of the vector must be a number, but is ${describe((x as unknown[])[odd])}.`;
    throw new OssatureError('INVALID_ARGUMENT', message);
  }
  const fill = (into: unknown): void => (into as Float64Array).set(x as number[]);
  const copy = matrix.queue.store.allocateFilled('float64', cols, 0, fill);
  return () => copy;
}

/** Adds a partition's sums to `y`. `isAlone` says that no other partition has these rows. */
function addRuns(runs: Int32Array, sums: Slots, y: Float64Array, isAlone: boolean): void {
  for (let run = 0, at = 0; run < runs.length; at += runs[run + 1], run += 2) {
    const top = runs[run];
    const length = Math.min(runs[run + 1], y.length - top);
    if (isAlone && length >= SHORTEST_COPY) y.set(sums.subarray(at, at + length), top);
    else for (let k = 0; k < length; k++) y[top + k] += sums[at + k];
  }
}

/** Writes the product to `into`, or to a new array. */
function* product(
  work: TaskSink,
  matrix: SparseState,
  x: Block,
  into: Float64Array | undefined,
): Waiting<Float64Array> {
  const { store } = work;
  const { grid, partitions } = matrix;
  const blocks = partitions.map(({ pattern }, part) =>
    store.allocate('float64', pattern.height, part),
  );
  const operands: Operand[] = [
    { blocks, access: 'write' },
    { blocks: [x], access: 'lookup' },
  ];
  work.post(matrix.task('data/sparse/operations/multiply#multiplyKernel', { operands }));
  const sums = yield* valuesOf(blocks);
  const y = into?.fill(0) ?? new Float64Array(grid.rows);
  partitions.forEach(({ pattern }, part) =>
    addRuns(pattern.runs, sums[part] as Slots, y, grid.wholeRows),
  );
  for (const block of [x, ...blocks]) store.release(block);
  return y;
}

export async function multiply(
  matrix: SparseState,
  name: string,
  x: unknown,
  into: unknown,
): Promise<unknown> {
  const { rows } = matrix.grid;
  const target = numericArray(into);
  if (into !== undefined) check('multiply: the place for the result', into, aVector);
  if (target && target.layout.cols !== rows) {
    const message = `multiply: the result has ${rows} elements, but ${target.name} has ${target.layout.cols}. Pass an array of that size, or none.`;
    throw new OssatureError('SHAPE_MISMATCH', message);
  }
  if (!target && into !== undefined) checkRoom(name, into, rows);
  checkDense(name, rows);
  const vector = vectorOf(matrix, x);
  const source = numericArray(x);
  const tiles = target?.layout.tiles ?? [];
  return matrix.queue.evaluate({
    name,
    reads: source ? [matrix, source] : [matrix],
    writes: target ? [target] : [],
    *run(work) {
      const direct = into instanceof Float64Array ? into.subarray(0, rows) : undefined;
      const y = yield* product(work, matrix, vector(work), direct);
      const blocks = tiles.map(({ col, cols }, part) =>
        blockOf(work.store, target!.type, y.subarray(col, col + cols), part),
      );
      if (target) target.replace(blocks);
      else if (into !== undefined && !direct) copyRun(y, 0, into as Values, 0, rows);
      return into ?? y;
    },
  });
}
