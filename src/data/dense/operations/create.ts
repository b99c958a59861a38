// `create`, `from` and `copy`: checks their options, and makes an array or a matrix.
import { loadModule } from '../../../modules.js';
import {
  aName,
  anInteger,
  check,
  checkOptions,
  oneOf,
  type Rule,
} from '../../../runtime/options.js';
import { defaultRuntime } from '../../../runtime/runtime.js';
import { OssatureError } from '../../../serialize/errors.js';
import type { MatrixOptions } from '../../dense-types.js';
import {
  copyRun,
  primitiveOf,
  TYPED_ARRAYS,
  typeOfValues,
  zeroOf,
  type ElementType,
} from '../../element-types.js';
import { blockOf, fillTransfer } from '../../engine/block-copies.js';
import { queueOf } from '../../engine/operation-queue.js';
import { captureFunction } from '../../engine/capture-function.js';
import { structureRules } from '../../structure-options.js';
import { aType, checkValue, CLASS_NAMES, copyObjects } from '../argument-checks.js';
import { allocateBlocks, DenseState } from '../dense-state.js';
import { aDevice, checkDeviceType, isOnDevice } from '../device-interface.js';
import { areaOf, checkSize, evenLayout, MAX_PARTITIONS, type Layout } from '../tile-layout.js';
import { redistribute } from './copy-between-layouts-and-set.js';
import { deferMap } from './fused-loop.js';

/** An array's options are a subset of these. */
type Options = MatrixOptions;
type Shape = Pick<Layout, 'rank' | 'rows' | 'cols'>;

const aCount = anInteger(1, MAX_PARTITIONS);
const aGrid: Rule = {
  expected: `[rows, columns] of partitions, with at most ${MAX_PARTITIONS} in all`,
  accepts: (v) =>
    Array.isArray(v) && v.length === 2 && v.every(aCount.accepts) && v[0] * v[1] <= MAX_PARTITIONS,
};
const aList: Rule = {
  expected: 'an array, a typed array or another iterable',
  accepts: (v) => typeof v === 'object' && v !== null && (Symbol.iterator in v || 'length' in v),
};

const ARRAY_RULES = { distribution: oneOf('block', 'copy'), partitions: aCount };
const PARTITION_RULES = { 1: ARRAY_RULES, 2: { ...ARRAY_RULES, grid: aGrid } };

function layoutFor(skeleton: string, shape: Shape, options: Options, places: number): Layout {
  const { rank, rows, cols } = shape;
  const { distribution, partitions, grid } = options;
  checkSize(skeleton, rows, cols);
  if (grid && partitions !== undefined && grid[0] * grid[1] !== partitions) {
    const message = `${skeleton}: a \`grid\` of ${grid.join(' x ')} does not make ${partitions} \`partitions\`. Give only one of them.`;
    throw new OssatureError('INVALID_ARGUMENT', message);
  }
  const whole = distribution === 'copy';
  const count = partitions ?? places;
  const [gridRows, gridCols] = whole ? [1, 1] : (grid ?? (rank === 1 ? [1, count] : [count, 1]));
  return evenLayout({ rank, rows, cols, gridRows, gridCols, whole });
}

function checkSettings(skeleton: string, rank: 1 | 2, options: Options): void {
  const rules = { type: aType, ...PARTITION_RULES[rank], device: aDevice, ...structureRules };
  checkOptions<object>(skeleton, options, rules);
  if (options.device) checkDeviceType(skeleton, options.type);
}

function createEmpty(name: string, shape: Shape, type: ElementType, options: Options): DenseState {
  if (options.device) {
    const { DeviceState } = loadModule('gpu/data/device-state');
    return new DeviceState(options.device, layoutFor(name, shape, {}, 1), options);
  }
  const { places } = queueOf(options.runtime ?? defaultRuntime()).store;
  return new DenseState(layoutFor(name, shape, options, places), type, options);
}

export function create(size: readonly number[], init: unknown, options: Options): DenseState {
  const rank = size.length as 1 | 2;
  const skeleton = `${CLASS_NAMES[rank]}.create`;
  const names = rank === 1 ? ['size'] : ['number of rows', 'number of columns'];
  size.forEach((length, axis) => check(`${skeleton}: the ${names[axis]}`, length, anInteger(0)));
  checkSettings(skeleton, rank, options);
  const { type = options.device ? 'float32' : 'float64' } = options;
  const shape = { rank, rows: size.at(-2) ?? 1, cols: size.at(-1)! };
  const made = createEmpty(skeleton, shape, type, options);
  if (typeof init !== 'function') {
    const value = init === undefined ? zeroOf(type) : init;
    fill(made, checkValue(`${skeleton}: the initial value`, type, value));
  } else if (isOnDevice(made)) {
    made.compute(skeleton, init, [], true);
  } else {
    const call = captureFunction(made, 'create', init);
    deferMap({ call, inputs: [], output: made, index: 'global' });
  }
  return made;
}

function fill(made: DenseState, value: unknown): void {
  if (isOnDevice(made)) return made.fill(value as number);
  const { layout, type } = made;
  made.queue.defer({
    name: 'create',
    reads: [],
    writes: [made],
    run(work) {
      made.blocks = allocateBlocks(work.store, layout, type);
      const source = blockOf(work.store, type, [value]);
      work.post({ kind: 'exchange', transfers: made.blocks.map((to) => fillTransfer(source, to)) });
    },
  });
}

function listOf(what: string, values: unknown): ArrayLike<unknown> {
  check(what, values, aList);
  return Array.isArray(values) || ArrayBuffer.isView(values)
    ? (values as unknown[])
    : Array.from(values as unknown[]);
}

function typeOf(rows: readonly ArrayLike<unknown>[]): ElementType {
  const first = typeOfValues(rows[0]);
  if (first !== 'object' && rows.every((row) => row instanceof TYPED_ARRAYS[first])) return first;
  const isNumbers = (row: ArrayLike<unknown>): boolean =>
    Array.prototype.findIndex.call(row, (value) => typeof value !== 'number') < 0;
  return rows.every(isNumbers) ? 'float64' : 'object';
}

const copyRow = (row: ArrayLike<unknown>): unknown[] => copyObjects(Array.from(row));

/** Gives a structure that has no blocks yet a copy of `rows`. */
export function load(made: DenseState, rows: readonly ArrayLike<unknown>[]): DenseState {
  made.blocks = made.layout.tiles.map((tile, part) =>
    made.queue.store.allocateFilled(made.type, areaOf(tile), part, (values) => {
      for (let i = 0; i < tile.rows; i++)
        copyRun(rows[tile.row + i], tile.col, values, i * tile.cols, tile.cols);
    }),
  );
  return made;
}

export function from(rank: 1 | 2, values: unknown, options: Options): DenseState {
  const skeleton = `${CLASS_NAMES[rank]}.from`;
  checkSettings(skeleton, rank, options);
  const list = listOf(`${skeleton}: the ${rank === 1 ? 'values' : 'rows'}`, values);
  const rows =
    rank === 1 ? [list] : Array.from(list, (row, i) => listOf(`${skeleton}: row ${i}`, row));
  const cols = rows[0]?.length ?? 0;
  const ragged = rows.findIndex(({ length }) => length !== cols);
  if (ragged >= 0) {
    const message = `${skeleton}: row ${ragged} has ${rows[ragged].length} elements and row 0 has ${cols}. Give rows of one length.`;
    throw new OssatureError('SHAPE_MISMATCH', message);
  }
  const type = options.type ?? (options.device ? 'float32' : typeOf(rows));
  const made = createEmpty(skeleton, { rank, rows: rows.length, cols }, type, options);
  if (type === 'object') return load(made, rows.map(copyRow));
  const primitive = primitiveOf(type);
  rows.forEach((row, i) => {
    for (let j = 0; j < (ArrayBuffer.isView(row) ? Math.min(cols, 1) : cols); j++) {
      if (typeof row[j] !== primitive)
        checkValue(`${skeleton}: element ${rank === 1 ? j : `${i}, ${j}`}`, type, row[j]);
    }
  });
  if (!isOnDevice(made)) return load(made, rows);
  made.load(rows);
  return made;
}

export function copy(self: DenseState, options: Options): DenseState {
  const { layout, type, queue } = self;
  checkOptions<object>('copy', options, { ...PARTITION_RULES[layout.rank], name: aName });
  const { distribution, partitions, grid, name } = options;
  const isKept =
    !partitions &&
    !grid &&
    (distribution ?? (layout.whole && 'copy')) !== (layout.whole ? 'block' : 'copy');
  const cut =
    isKept || self.device ? layout : layoutFor('copy', layout, options, queue.store.places);
  const made = self.sibling(cut, type, name);
  if (isOnDevice(made)) made.compute('copy', (x: number) => x, [self], false);
  else redistribute('copy', self, made);
  return made;
}
