// Folds in row-major order. Each stretch folds its runs of neighbouring elements, and the results
// of the runs are then folded in their own order.
import { OssatureError } from '../../../../serialize/errors.js';
import type { Call } from '../../engine/call.js';
import { bound, specialise, type Kernel, type KernelContext } from '../../engine/kernel.js';
import { resultsOf, type Waiting } from '../../engine/operation.js';
import type { Compute } from '../../engine/store.js';
import { refuseAsync } from '../../kernels/returns.js';
import { schemeIn, type Format } from '../compression/format.js';
import { entriesOf, stripRange, stripsOf, type Slots } from '../compression/scheme.js';
import type { SparseContents } from '../contents.js';
import { orderBy, type SparseEntries } from '../entries.js';
import { select } from './read.js';

export interface Folding {
  readonly call: Call;
  /** Folds the results of runs. Without it, all the elements are one run. */
  readonly combine: Call | undefined;
  /** What the fold starts from, if not from the first element. */
  readonly start: [unknown] | [];
  readonly indexed: boolean;
  readonly commutative: boolean;
}

type Params = Format & Pick<Folding, 'start' | 'indexed' | 'commutative'>;

/** The result of each run, and the position at which it begins. */
interface Runs {
  readonly rows: Int32Array;
  readonly cols: Int32Array;
  readonly results: unknown[];
}

/** Adds the fold of the non-zero values `from` up to `to` to `results`, if there are any. */
type Loop = (
  fn: unknown,
  source: Partial<SparseEntries>,
  from: number,
  to: number,
  start: unknown,
  results: unknown[],
) => void;

function loopText(indexed: boolean): string {
  return `(fn, { rows, cols, values }, from, to, start, results) => {
    while (from < to && values[from] === 0) from++;
    if (from === to) return;
    let result = ${indexed ? 'start' : 'values[from++]'};
    for (let k = from; k < to; k++) {
      const value = values[k];
      if (value !== 0) result = fn(${indexed ? 'rows[k], cols[k], ' : ''}result, value);
    }
    results.push(result);
  }`;
}

function settled(result: unknown): unknown {
  refuseAsync(result);
  return result;
}

/** Gives a function that folds a range of `source`, and adds the result to a list. */
function folder(
  { indexed, start: [start] }: Params,
  { callees: [callee] }: KernelContext,
  source: Partial<SparseEntries>,
  results: unknown[],
): (from: number, to: number) => void {
  const variant = `sparse fold ${indexed} ${source.values?.constructor.name} ${'rows' in source}`;
  const loop = specialise<Loop>(variant, [callee], () => loopText(indexed));
  const fn = bound(callee);
  // A function may change its accumulator, so each run has one of its own.
  const fresh = (): unknown => (typeof start === 'object' ? structuredClone(start) : start);
  return (from, to) => {
    loop(fn, source, from, to, fresh(), results);
    settled(results.at(-1));
  };
}

export const runsKernel: Kernel<Params, Runs> = (params, context) => {
  const scheme = schemeIn(params, context);
  const { indexed, commutative, grid } = params;
  return ({ from, to }, [index, slots]) => {
    const strips = stripsOf(index as Int32Array);
    const range = stripRange(strips, from, to);
    const [firstRows, firstCols, results]: [number[], number[], unknown[]] = [[], [], []];
    const note = (row: number, col: number): void => {
      if (firstRows.length === results.length) return;
      firstRows.push(row);
      firstCols.push(col);
    };
    const bandEnd = (row: number): number =>
      commutative || grid.partitions === 1 ? Infinity : row - (row % grid.height) + grid.height;

    if (!indexed && (commutative || (scheme.sorted && grid.wholeRows))) {
      const fold = folder(params, context, { values: slots as Slots }, results);
      const { tops, starts } = strips;
      for (let [first] = range, end = first; first < range[1]; first = end) {
        for (const limit = bandEnd(tops[first]); end < range[1] && tops[end] < limit;) end++;
        fold(starts[first], starts[end]);
        note(tops[first], 0);
      }
    } else {
      const entries = entriesOf(scheme, strips, slots as Slots, range);
      const fold = folder(params, context, entries, results);
      const { rows, cols } = entries;
      const isWhole = commutative || grid.wholeRows;
      for (let first = 0, end = 0; first < rows.length; first = end) {
        const bottom = isWhole ? bandEnd(rows[first]) : rows[first] + 1;
        const right = isWhole ? Infinity : cols[first] - (cols[first] % grid.width) + grid.width;
        while (end < rows.length && rows[end] < bottom && cols[end] < right) end++;
        fold(first, end);
        note(rows[first], cols[first]);
      }
    }
    return { rows: Int32Array.from(firstRows), cols: Int32Array.from(firstCols), results };
  };
};

export const sequenceKernel: Kernel<Params & { entries: SparseEntries }, unknown[]> =
  (params, context) =>
  ({ to }) => {
    const results: unknown[] = [];
    folder(params, context, params.entries, results)(0, to);
    return results;
  };

export const combineKernel: Kernel<{ results: unknown[] }, unknown[]> =
  ({ results }, { callees }) =>
  () => {
    const combine = bound(callees[0]);
    return [results.reduce((a, b) => settled(combine(a, b)))];
  };

/** A task of one piece, all of whose data is in `params`. */
function alone(kernel: string, params: object, call: Call, length: number): Compute {
  return {
    kind: 'compute',
    kernel: `skeletons/data/sparse/operations/fold.js#${kernel}`,
    params,
    pieces: [{ part: 0, from: 0, to: length }],
    operands: [],
    calls: [call],
    weight: length,
  };
}

/** Gives one result, or none if there is no element and nothing to start from. */
function* resultsOfFold(matrix: SparseContents, folding: Folding): Waiting<unknown[]> {
  const { call, combine, start, indexed, commutative } = folding;
  const params = { start: indexed ? start : [], indexed, commutative };
  if (!combine) {
    const entries = yield* select(matrix);
    const task = alone('sequenceKernel', { ...params, entries }, call, entries.values.length);
    return [...start, ...(yield* resultsOf<unknown[]>(task))[0]].slice(-1);
  }
  const task = matrix.task({ kernel: 'operations/fold#runsKernel', params, calls: [call] });
  const runs = yield* resultsOf<Runs>(task);
  const [rows, cols] = (['rows', 'cols'] as const).map((axis) => {
    const all = new Int32Array(runs.reduce((sum, own) => sum + own[axis].length, 0));
    runs.reduce((at, own) => (all.set(own[axis], at), at + own[axis].length), 0);
    return all;
  });
  const unsorted = ([] as unknown[]).concat(...runs.map((own) => own.results));
  const results: unknown[] = indexed && unsorted.length > 0 ? [] : [...start];
  for (const at of orderBy(rows, cols)) results.push(unsorted[at]);
  if (results.length <= 1) return results;
  const last = alone('combineKernel', { results }, combine, results.length);
  return (yield* resultsOf<unknown[]>(last))[0];
}

export async function fold(matrix: SparseContents, folding: Folding): Promise<unknown> {
  const { call, combine } = folding;
  const results = await matrix.queue.ask({
    name: call.name,
    reads: [matrix, ...call.reads, ...(combine?.reads ?? [])],
    writes: [],
    run: () => resultsOfFold(matrix, folding),
  });
  if (results.length > 0) return results[0];
  // Every element is 0, and so is any sum, product, minimum or maximum of them.
  if (matrix.grid.rows * matrix.grid.cols > 0) return 0;
  const message = `${call.name}: ${matrix.name} has no rows or no columns, so there is nothing to fold. Pass an identity, as in fold(fn, 0).`;
  throw new OssatureError('INVALID_ARGUMENT', message);
}
