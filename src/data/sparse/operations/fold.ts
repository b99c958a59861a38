// `fold` and `foldIndex`, in row-major order. Each piece folds its runs of consecutive elements, and
// the results of the runs are then combined in order.
import type { ExportName } from '../../../modules.js';
import { aBoolean, check, checkOptions } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { plainCodec } from '../../../serialize/values/codec.js';
import { encodeOrThrow } from '../../../serialize/values/encode-or-throw.js';
import { bound, type Kernel, type KernelContext } from '../../engine/kernel-interface.js';
import { specialise } from '../../engine/specialise-loop.js';
import { resultsOf, type Waiting } from '../../engine/operation.js';
import { refuseAsync } from '../../engine/convert-or-refuse-result.js';
import type { ComputeTask } from '../../engine/store.js';
import { captureFunction, type UserCall } from '../../engine/capture-function.js';
import { EVERYWHERE, PartitionReader } from '../compression/partition-reader.js';
import { schemeIn, type Format } from '../compression/rebuild-scheme.js';
import { lowerBound, mergeEntries, type SparseEntries } from '../entry-lists.js';
import type { SparseState } from '../sparse-state.js';
import { select } from './read.js';
import { aNumber } from './set-elements.js';

interface SparseFold {
  readonly call: UserCall;
  /** Folds the results of runs. Without it, all the elements are one run. */
  readonly combine: UserCall | undefined;
  /** What the fold starts from, if not from the first element. */
  readonly start: [unknown] | [];
  readonly indexed: boolean;
  readonly commutative: boolean;
}

type Params = Format & Pick<SparseFold, 'start' | 'indexed' | 'commutative'>;

/** The result of each run, and the row at which it begins. */
interface Runs {
  readonly firstRows: number[];
  readonly results: unknown[];
}

/** Adds the fold of the non-zero values `from` up to `to` to `results`, if there are any. */
type FoldLoop = (
  fn: unknown,
  source: Partial<SparseEntries>,
  from: number,
  to: number,
  start: unknown,
  results: unknown[],
) => void;

const KERNELS = 'data/sparse/operations/fold';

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

/** Gives a function that folds a range of `source`, and adds the result to a list. */
function rangeFolder(
  { indexed, start: [start] }: Params,
  { callees: [callee] }: KernelContext,
  source: Partial<SparseEntries>,
  results: unknown[],
): (from: number, to: number) => void {
  const variant = `sparse fold ${indexed} ${source.values?.constructor.name} ${'rows' in source}`;
  const loop = specialise<FoldLoop>(variant, [callee], () => loopText(indexed));
  const fn = bound(callee);
  // A function may change its accumulator, so each run has one of its own.
  const fresh = (): unknown => (typeof start === 'object' ? structuredClone(start) : start);
  return (from, to) => {
    loop(fn, source, from, to, fresh(), results);
    refuseAsync(results.at(-1));
  };
}

/** Folds a piece: as one run if the order is free, and else as one for each row of submatrices. */
export const runsKernel: Kernel<Params, Runs> = (params, context) => {
  const scheme = schemeIn(params, context);
  const { indexed, commutative, grid } = params;
  return (piece, data) => {
    const partition = new PartitionReader(scheme, data);
    const { strips, values } = partition;
    const range = partition.stripRange(piece);
    const isDirect = !indexed && (commutative || scheme.sorted);
    const entries = isDirect ? undefined : partition.entries(EVERYWHERE, piece);
    const rows = entries?.rows ?? strips.firstRows.subarray(...range);
    const slotOf = (at: number): number => (entries ? at : strips.starts[range[0] + at]);
    const runs: Runs = { firstRows: [], results: [] };
    const fold = rangeFolder(params, context, entries ?? { values }, runs.results);
    for (let first = 0, end: number; first < rows.length; first = end) {
      const bottom = rows[first] - (rows[first] % grid.height) + grid.height;
      const isAll = commutative || grid.partitions === 1;
      end = isAll ? rows.length : lowerBound(rows, bottom, first, rows.length);
      fold(slotOf(first), slotOf(end));
      if (runs.firstRows.length < runs.results.length) runs.firstRows.push(rows[first]);
    }
    return runs;
  };
};

/** Folds some rows, whose elements it merges from the index and values of every partition. */
export const mergingKernel: Kernel<Params & { cuts: number[] }, Runs> = (params, context) => {
  const scheme = schemeIn(params, context);
  return ({ from, to }, data) => {
    const region = { ...EVERYWHERE, top: params.cuts[from], bottom: params.cuts[to] };
    const lists = Array.from({ length: data.length / 2 }, (_, part) =>
      new PartitionReader(scheme, data.slice(2 * part, 2 * part + 2)).entries(region),
    );
    const [entries, results] = [mergeEntries(lists), []];
    rangeFolder(params, context, entries, results)(0, entries.values.length);
    return { firstRows: results.map(() => region.top), results };
  };
};

function mergingTask({ partitions }: SparseState, task: ComputeTask): ComputeTask {
  const fullest = partitions.reduce((a, b) => (b.pattern.slots > a.pattern.slots ? b : a));
  const cuts = [0, ...fullest.pattern.ranges.slice(1).map(({ top }) => top), EVERYWHERE.bottom];
  return {
    ...task,
    kernel: `${KERNELS}#mergingKernel`,
    params: { ...(task.params as Params), cuts },
    pieces: cuts.slice(1).map((_, at) => ({ part: at % partitions.length, from: at, to: at + 1 })),
    operands: partitions
      .flatMap(({ pattern, values }) => [pattern.index, values])
      .map((block) => ({ blocks: [block], access: 'lookup' })),
  };
}

export const sequenceKernel: Kernel<Params & { entries: SparseEntries }, unknown[]> =
  (params, context) =>
  ({ to }) => {
    const results: unknown[] = [];
    rangeFolder(params, context, params.entries, results)(0, to);
    return results;
  };

export const combineKernel: Kernel<{ results: unknown[] }, unknown[]> =
  ({ results }, { callees }) =>
  () => {
    const combine = bound(callees[0]);
    return [results.reduce((a, b) => refuseAsync(combine(a, b)))];
  };

/** Runs a kernel as one piece, all of whose data is in `params`. */
function* runOnce(
  kernel: ExportName,
  params: object,
  call: UserCall,
  weight: number,
): Waiting<unknown[]> {
  const pieces = [{ part: 0, from: 0, to: weight }];
  const task = { kernel, params, pieces, operands: [], calls: [call], weight };
  return (yield* resultsOf<unknown[]>({ kind: 'compute', ...task }))[0];
}

/** Gives one result, or none if there is no element and nothing to start from. */
function* resultsOfFold(matrix: SparseState, spec: SparseFold): Waiting<unknown[]> {
  const { call, combine, start, indexed, commutative } = spec;
  const params = { start: indexed ? start : [], indexed, commutative };
  if (!combine) {
    const entries = yield* select(matrix);
    const kernel = `${KERNELS}#sequenceKernel`;
    const folded = yield* runOnce(kernel, { ...params, entries }, call, entries.values.length);
    return [...start, ...folded].slice(-1);
  }
  const task = matrix.task(`${KERNELS}#runsKernel`, { params, calls: [call] });
  const isShared = !commutative && !matrix.grid.wholeRows;
  const found = yield* resultsOf<Runs>(isShared ? mergingTask(matrix, task) : task);
  const runs = found.flatMap(({ firstRows, results }) =>
    firstRows.map((top, at) => ({ top, result: results[at] })),
  );
  const results: unknown[] = indexed && runs.length > 0 ? [] : [...start];
  for (const { result } of runs.sort((a, b) => a.top - b.top)) results.push(result);
  if (results.length <= 1) return results;
  return yield* runOnce(`${KERNELS}#combineKernel`, { results }, combine, results.length);
}

async function evaluate(matrix: SparseState, spec: SparseFold): Promise<unknown> {
  const { call, combine } = spec;
  const results = await matrix.queue.evaluate({
    name: call.name,
    reads: [matrix, ...call.reads, ...(combine?.reads ?? [])],
    writes: [],
    run: () => resultsOfFold(matrix, spec),
  });
  if (results.length > 0) return results[0];
  // Every element is 0, and so is any sum, product, minimum or maximum of them.
  if (matrix.grid.rows * matrix.grid.cols > 0) return 0;
  const message = `${call.name}: ${matrix.name} has no rows or no columns, so there is nothing to fold. Pass an identity, as in fold(fn, 0).`;
  throw new OssatureError('INVALID_ARGUMENT', message);
}

export async function fold(
  matrix: SparseState,
  name: string,
  fn: unknown,
  identity: unknown,
  options: { commutative?: boolean } = {},
): Promise<unknown> {
  checkOptions(name, options, { commutative: aBoolean });
  if (identity !== undefined) check('fold: the identity', identity, aNumber);
  const call = captureFunction(matrix, name, fn);
  const { commutative = false } = options;
  const start: [] | [unknown] = identity === undefined ? [] : [identity];
  return evaluate(matrix, { call, combine: call, start, indexed: false, commutative });
}

export async function foldIndex(
  matrix: SparseState,
  name: string,
  fn: unknown,
  initial: unknown = 0,
  combine?: unknown,
): Promise<unknown> {
  return evaluate(matrix, {
    call: captureFunction(matrix, name, fn),
    combine: combine === undefined ? undefined : captureFunction(matrix, name, combine),
    start: [copyOf(initial)],
    indexed: true,
    commutative: false,
  });
}

function copyOf(initial: unknown): unknown {
  try {
    // The codec refuses an instance of a class, which a clone alone would strip of its methods.
    encodeOrThrow(plainCodec, [initial]);
    return structuredClone(initial);
  } catch (cause) {
    const message =
      'foldIndex: the initial value must be plain data, such as a number or an array.';
    throw new OssatureError('NOT_SERIALIZABLE', message, { cause });
  }
}
