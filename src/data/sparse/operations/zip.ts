// The variants of `zipWith`. A zip gives both matrices one pattern, and is then a map with two inputs.
import { check } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { blockOf } from '../../engine/block-copies.js';
import type { Kernel } from '../../engine/kernel-interface.js';
import { resultsOf, type TaskSink, type Waiting } from '../../engine/operation.js';
import { stateOf } from '../../engine/structure-state.js';
import type { SparseResultOptions } from '../../sparse-types.js';
import { fillSlots, slotCount, type Scheme, type Slots } from '../compression/scheme-and-layout.js';
import { PartitionReader } from '../compression/partition-reader.js';
import { builtInScheme, type Format } from '../compression/rebuild-scheme.js';
import { alignEntries, type SparseEntries } from '../entry-lists.js';
import { SparseState, type SparseLayout } from '../sparse-state.js';
import { patternOf } from '../sparsity-pattern.js';
import { postSteps, stepOf, type MapStep } from './map.js';
import { select } from './read.js';

/** One partition of each matrix, with a slot wherever either has an element. */
interface Union {
  readonly index: Int32Array;
  readonly a: Slots;
  readonly b: Slots;
}

function unionOf(scheme: Scheme, first: SparseEntries, second: SparseEntries): Union {
  const { rows, cols, values, others } = alignEntries(first, second, () => 0);
  const packed = scheme.pack(rows, cols);
  const [a, b] = [values, others].map((own) => {
    const slots = new Float64Array(slotCount(packed.index));
    fillSlots(packed, own, slots);
    return slots;
  });
  return { index: packed.index, a, b };
}

export const unionKernel: Kernel<Format & { second: Format }, Union> = (params) => (_, data) => {
  const [first, second] = [params, params.second].map((format, at) =>
    new PartitionReader(builtInScheme(format), data.slice(2 * at, 2 * at + 2)).entries(),
  );
  return unionOf(builtInScheme(params), first, second);
};

function areAlike(a: SparseLayout, b: SparseLayout): boolean {
  const [one, two] = [a.format.grid, b.format.grid];
  if (one.partitions !== two.partitions) return false;
  return a.distribution === b.distribution && one.height === two.height && one.width === two.width;
}

function* unions(a: SparseState, b: SparseState): Waiting<Union[]> {
  if (areAlike(a.layout, b.layout) && a.layout.calls.length + b.layout.calls.length === 0) {
    const kernel = 'data/sparse/operations/zip#unionKernel';
    const { operands, weight } = b.task(kernel);
    const task = a.task(kernel, { params: { second: b.layout.format }, operands });
    return yield* resultsOf<Union>({
      ...task,
      operands: task.operands.map(({ blocks }) => ({ blocks, access: 'lookup' })),
      pieces: a.partitions.map(({ pattern }, part) => ({ part, from: 0, to: pattern.slots })),
      weight: task.weight + weight,
    });
  }
  const made: Union[] = [];
  for (const [part, share] of a.distribute(yield* select(b)).entries()) {
    made.push(unionOf(a.layout.scheme, (yield* a.read(part)).entries(), share));
  }
  return made;
}

function* runZip(work: TaskSink, step: MapStep, other: SparseState): Waiting<void> {
  const { source } = step;
  const { store } = work;
  const valueBlocks = other.partitions.map(({ values }) => values);
  // A matrix shares its patterns with those that maps and zips have made from it.
  if (source.partitions.every(({ pattern }, part) => pattern === other.partitions[part]?.pattern))
    return postSteps(work, [step], source, valueBlocks);
  const made = yield* unions(source, other);
  const widened = source.sibling({ type: 'float64', name: source.name });
  widened.partitions = made.map(({ index, a }, part) => ({
    pattern: patternOf(store, part, index, source.layout.scheme.height),
    values: blockOf(store, 'float64', a, part),
  }));
  const second = made.map(({ b }, part) => blockOf(store, 'float64', b, part));
  postSteps(work, [step], widened, second);
  for (const block of [...widened.takeBlocks(), ...second]) store.release(block);
}

export function zip(
  source: SparseState,
  name: string,
  other: unknown,
  fn: unknown,
  options?: SparseResultOptions,
): SparseState {
  const second = stateOf(other) as SparseState;
  const expected = 'a DistributedSparseMatrix';
  check(`${name}: the other matrix`, other, {
    expected,
    accepts: () => second instanceof SparseState,
  });
  if (second.grid.rows !== source.grid.rows || second.grid.cols !== source.grid.cols) {
    const [a, b] = [source, second].map((m) => `${m.name} is ${m.grid.rows} × ${m.grid.cols}`);
    throw new OssatureError('SHAPE_MISMATCH', `${name}: ${a}, but ${b}. They must have one shape.`);
  }

  const single = stepOf(source, name, fn, options);
  const step = { ...single, reads: [source, second, ...single.call.reads] };
  source.queue.defer({ ...step, run: (work) => runZip(work, step, second) });
  return step.target;
}
