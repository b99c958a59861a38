// A zip first gives both matrices one pattern, and is then a map with two inputs.
import type { Kernel } from '../../engine/kernel.js';
import { resultsOf, type Operation, type Waiting } from '../../engine/operation.js';
import { builtInScheme, type Format } from '../compression/select-scheme.js';
import {
  entriesOf,
  fillSlots,
  slotCount,
  stripsOf,
  type Scheme,
  type Slots,
} from '../compression/partition-index.js';
import type { SparseLayout, SparseState } from '../sparse-state.js';
import { alignEntries, type SparseEntries } from '../entry-lists.js';
import { patternOf } from '../sparsity-pattern.js';
import { postSteps, type MapStep } from './map.js';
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
    entriesOf(
      builtInScheme(format),
      stripsOf(data[2 * at] as Int32Array),
      data[2 * at + 1] as Slots,
    ),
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
    const { operands, weight } = b.task({ kernel });
    const task = a.task({ kernel, params: { second: b.layout.format }, operands });
    return yield* resultsOf<Union>({
      ...task,
      operands: task.operands.map(({ blocks }) => ({ blocks, access: 'lookup' })),
      pieces: a.partitions.map(({ pattern }, part) => ({ part, from: 0, to: pattern.slots })),
      weight: task.weight + weight,
    });
  }
  const made: Union[] = [];
  for (const [part, share] of a.distribute(yield* select(b)).entries()) {
    made.push(unionOf(a.layout.scheme, yield* a.entriesIn(part), share));
  }
  return made;
}

export function zipOf(step: MapStep, other: SparseState): Operation<void> {
  const { source } = step;
  const valuesOf = ({ partitions }: SparseState): Parameters<typeof postSteps>[3] =>
    partitions.map(({ values }) => values);
  return {
    ...step,
    *run(work) {
      // A matrix shares its patterns with those that maps and zips have made from it.
      if (
        source.partitions.every(({ pattern }, part) => pattern === other.partitions[part]?.pattern)
      ) {
        return postSteps(work, [step], source, valuesOf(other));
      }
      const made = yield* unions(source, other);
      const { store } = work;
      const patterns = made.map(({ index }, part) =>
        patternOf(store, part, index, source.layout.scheme.height),
      );
      const [a, b] = (['a', 'b'] as const).map((side) => {
        const widened = source.sibling({ type: 'float64', name: source.name });
        widened.partitions = patterns.map((pattern, part) => ({
          pattern,
          values: store.allocateFilled('float64', pattern.slots, part, (into) =>
            (into as Slots).set(made[part][side]),
          ),
        }));
        return widened;
      });
      postSteps(work, [step], a, valuesOf(b));
      for (const block of [...a.takeBlocks(), ...b.takeBlocks()]) store.release(block);
    },
  };
}
