// Makes a sparse matrix: from a function, rows or entries, as a copy, or from its packed form.
import {
  aFunction,
  anInteger,
  check,
  checkOptions,
  describe,
  either,
  oneOf,
  type Rule,
} from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { ELEMENT_TYPES } from '../../element-types.js';
import { transfer } from '../../engine/block-copies.js';
import { readOperation, resultsOf } from '../../engine/operation.js';
import { captureFunction } from '../../engine/capture-function.js';
import type { SparseMatrixOptions } from '../../sparse-types.js';
import { structureRules } from '../../structure-options.js';
import {
  allocateEntries,
  concatEntries,
  EntryList,
  sortAndDedupe,
  transposeEntries,
  type SparseEntries,
} from '../entry-lists.js';
import { SparseState } from '../sparse-state.js';
import { checkPosition, DISTRIBUTIONS } from '../submatrix-grid.js';
import { isVector, select } from './read.js';

type Options = SparseMatrixOptions;

const aSize = anInteger(0, 2 ** 31 - 1);
const aSide = anInteger(1);
const PIECES = 32;

const aTriplet: Rule = {
  expected: '[row, col, value]',
  accepts: (v) => isVector(v) && v.length === 3,
};

export const aType = oneOf(...ELEMENT_TYPES.filter((type) => /^(float|u?int)/.test(type)));

export const optionRules: Record<keyof Options, Rule> = {
  ...structureRules,
  type: aType,
  block: {
    expected: 'a whole number of at least 1, or two of them as [rows, cols]',
    accepts: (v) =>
      Array.isArray(v) ? v.length === 2 && v.every(aSide.accepts) : aSide.accepts(v),
  },
  compression: either(oneOf('crs', 'bsr'), {
    expected: 'an object with the functions compress and expand',
    accepts: (v) => [Object(v).compress, Object(v).expand].every(aFunction.accepts),
  }),
  distribution: either(oneOf(...Object.keys(DISTRIBUTIONS)), aFunction),
  partitions: anInteger(1, 2 ** 12),
};

function createEmpty(name: string, rows: number, cols: number, options: Options): SparseState {
  check(`${name}: the number of rows`, rows, aSize);
  check(`${name}: the number of columns`, cols, aSize);
  checkOptions(name, options, optionRules);
  return new SparseState(rows, cols, options);
}

function refuseElement(name: string, row: number, col: number, value: unknown): never {
  const message = `${name}: element (${row}, ${col}) must be a number, but is ${describe(value)}.`;
  throw new OssatureError('INVALID_ARGUMENT', message);
}

export function create(rows: number, cols: number, init: unknown, options: Options): SparseState {
  const matrix = createEmpty('DistributedSparseMatrix.create', rows, cols, options);
  if (init === undefined) return matrix.load(allocateEntries(0));
  const call = captureFunction(matrix, 'create', init);
  const length = Math.ceil(rows / PIECES);
  const pieces = Array.from({ length: Math.ceil(rows / length) }, (_, at) => ({
    part: at % matrix.grid.partitions,
    from: at * length,
    to: Math.min(rows, (at + 1) * length),
  }));
  matrix.queue.defer({
    name: call.name,
    reads: call.reads,
    writes: [matrix],
    *run() {
      const lists = yield* resultsOf<SparseEntries>({
        kind: 'compute',
        kernel: 'data/sparse/operations/map#generateKernel',
        params: { cols },
        pieces,
        operands: [],
        calls: [call],
        weight: rows * cols,
      });
      matrix.load(concatEntries(lists));
    },
  });
  return matrix;
}

export function fromRows(dense: readonly ArrayLike<number>[], options: Options): SparseState {
  const name = 'DistributedSparseMatrix.from';
  check(`${name}: the rows`, dense, { expected: 'an array of arrays', accepts: Array.isArray });
  const list = new EntryList();
  for (const [row, line] of dense.entries()) {
    check(`${name}: row ${row}`, line, { expected: 'an array of numbers', accepts: isVector });
    if (line.length !== dense[0].length) {
      const message = `${name}: row ${row} has ${line.length} elements, but row 0 has ${dense[0].length}. Fill it up with zeros.`;
      throw new OssatureError('SHAPE_MISMATCH', message);
    }
    for (let col = 0; col < line.length; col++) {
      if (typeof line[col] !== 'number') refuseElement(name, row, col, line[col]);
      if (line[col] !== 0) list.add(row, col, line[col]);
    }
  }
  return createEmpty(name, dense.length, dense[0]?.length ?? 0, options).load(list.entries);
}

export function fromEntries(
  rows: number,
  cols: number,
  given: object,
  options: Options,
): SparseState {
  const name = 'DistributedSparseMatrix.fromEntries';
  const matrix = createEmpty(name, rows, cols, options);
  const list = new EntryList();
  const add = (row: number, col: number, value: number): void => {
    checkPosition(name, matrix.grid, row, col);
    if (typeof value !== 'number') refuseElement(name, row, col, value);
    list.add(row, col, value);
  };
  check(`${name}: the entries`, given, {
    expected: 'an iterable of [row, col, value], or the three arrays { rows, cols, values }',
    accepts: (v) =>
      Symbol.iterator in Object(v) ||
      ['rows', 'cols', 'values'].every((k) => isVector(Object(v)[k])),
  });
  if (Symbol.iterator in Object(given)) {
    for (const entry of given as Iterable<readonly number[]>) {
      if (!aTriplet.accepts(entry)) check(`${name}: entry ${list.count}`, entry, aTriplet);
      add(entry[0], entry[1], entry[2]);
    }
  } else {
    const { rows: i, cols: j, values } = given as SparseEntries;
    if (i.length !== values.length || j.length !== values.length) {
      const message = `${name}: rows, cols and values must be equally long, but have ${i.length}, ${j.length} and ${values.length} elements.`;
      throw new OssatureError('SHAPE_MISMATCH', message);
    }
    for (let k = 0; k < values.length; k++) add(i[k], j[k], values[k]);
  }
  return matrix.load(sortAndDedupe(list.entries, 'sum'));
}

/** `copy` or `transpose`, as `name` says, with some settings changed. */
export function copy(source: SparseState, name: string, changes: Options = {}): SparseState {
  checkOptions(name, changes, optionRules);
  const given = Object.entries(changes).filter(([, value]) => value !== undefined);
  const { rows, cols } = source.grid;
  const { block } = source.options;
  const flips = name === 'transpose';
  const isAlike = !flips && given.every(([key]) => key === 'name');
  const target = isAlike
    ? source.sibling(changes)
    : new SparseState(flips ? cols : rows, flips ? rows : cols, {
        ...source.options,
        block: flips && typeof block === 'object' ? [block[1], block[0]] : block,
        ...Object.fromEntries(given),
      });
  source.queue.defer({
    name,
    reads: [source],
    writes: [target],
    *run(work) {
      if (!isAlike) {
        const own = yield* select(source);
        return void target.load(flips ? transposeEntries(own) : own);
      }
      target.partitions = source.partitions.map(({ pattern }, part) => ({
        pattern,
        values: work.store.allocate(target.type, pattern.slots, part),
      }));
      const transfers = source.partitions.map(({ values }, part) =>
        transfer(values, 0, target.partitions[part].values, 0, values.length),
      );
      work.post({ kind: 'exchange', transfers });
    },
  });
  return target;
}

interface PackedSparse {
  readonly rows: number;
  readonly cols: number;
  readonly options: Options;
  readonly entries: SparseEntries;
}

/** Functions cannot be sent as values, so a user's compression and distribution become the defaults. */
export function pack(matrix: SparseState): PackedSparse {
  const { grid, name, type, fuse } = matrix;
  const { compression, distribution } = matrix.options;
  const options: Options = {
    ...{ name, type, fuse, block: [grid.height, grid.width], partitions: grid.partitions },
    compression: typeof compression === 'string' ? compression : undefined,
    distribution: typeof distribution === 'string' ? distribution : undefined,
  };
  const entries = matrix.queue.evaluateSync(readOperation('sending', matrix, () => select(matrix)));
  return { rows: grid.rows, cols: grid.cols, options, entries };
}

export function unpack(packed: PackedSparse, captured: boolean): SparseState {
  const matrix = new SparseState(packed.rows, packed.cols, packed.options);
  matrix.readOnly = captured;
  return matrix.load(packed.entries);
}
