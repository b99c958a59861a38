// Permutations, rotations and broadcasts. Each has one of three forms, and two in a row compose.
import type { UserCall } from '../../engine/user-call.js';
import type { StructureState } from '../../engine/structure-state.js';
import {
  resultsOf,
  type Effect,
  type Operation,
  type Waiting,
  type TaskSink,
} from '../../engine/operation.js';
import type { Block, ComputeTask, Transfer } from '../../engine/store.js';
import type { PositionParams } from '../kernels/permute-positions.js';
import { areaOf, piecesOf, type Layout } from '../tile-layout.js';
import { allocateBlocks, type DenseState } from '../dense-state.js';
import { fillTransfer, run } from './copy-elements.js';

type Location = readonly [part: number, offset: number];

/** Functions that give an element's new index, applied in turn. */
interface Permutation {
  readonly calls: readonly UserCall[];
  readonly layout: Layout;
}

export type RearrangementForm =
  /** Partition `q` becomes what partition `sources[q]` was. */
  | { readonly sources: readonly number[] }
  | { readonly permutation: Permutation }
  /** Every element becomes the one at `place`, or the one that `through` would bring there. */
  | {
      readonly place: Location;
      readonly through?: Permutation | undefined;
      /** Later permutations, which move equal elements but must still be bijections. */
      readonly idle: readonly Permutation[];
    };

const KERNELS = 'data/dense/kernels/permute-positions';
const MAX_CALLS = 12;

function compose(
  first: RearrangementForm,
  second: RearrangementForm,
): RearrangementForm | undefined {
  if ('place' in first) {
    if ('permutation' in second) return { ...first, idle: [...first.idle, second.permutation] };
    return first;
  }
  if ('sources' in first) {
    if ('sources' in second) return { sources: second.sources.map((part) => first.sources[part]) };
    if ('place' in second)
      return { ...second, place: [first.sources[second.place[0]], second.place[1]] };
    return undefined;
  }
  const { calls, layout } = first.permutation;
  if ('place' in second) return { ...second, through: first.permutation };
  if ('sources' in second || calls.length >= MAX_CALLS) return undefined;
  return { permutation: { calls: [...calls, ...second.permutation.calls], layout } };
}

export class Rearrangement implements Operation {
  readonly name: string;
  readonly reads: readonly StructureState[];
  readonly writes: readonly [DenseState];
  /** Set once it is fused with a permute, which is then all that can fail. */
  steps?: readonly Effect[];
  readonly #form: RearrangementForm;
  /** The layout that it leaves. */
  readonly #layout: Layout;
  readonly #captured: readonly StructureState[];

  constructor(
    name: string,
    self: DenseState,
    layout: Layout,
    form: RearrangementForm,
    captured: readonly StructureState[] = [],
  ) {
    this.name = name;
    this.reads = [self, ...captured];
    this.writes = [self];
    this.#form = form;
    this.#layout = layout;
    this.#captured = captured;
  }

  get movesPartitions(): boolean {
    return 'sources' in this.#form;
  }

  fuse(next: Operation): Rearrangement | undefined {
    const [self] = this.writes;
    if (!(next instanceof Rearrangement) || next.writes[0] !== self || this.whyNotFused(next))
      return undefined;
    const form = compose(this.#form, next.#form);
    if (!form) return undefined;
    const name =
      'place' in form
        ? 'one broadcast'
        : 'sources' in form
          ? 'one move of partitions'
          : 'one permute';
    const captured = [...new Set([...this.#captured, ...next.#captured])];
    const fused = new Rearrangement(name, self, next.#layout, form, captured);
    if (!fused.movesPartitions)
      fused.steps = [{ name: 'permute', reads: fused.reads, writes: fused.writes }];
    return fused;
  }

  whyNotFused(next: Operation): string | undefined {
    const [self] = this.writes;
    const depends = next instanceof Rearrangement && next.#captured.includes(self);
    return depends ? `${next.name} reads ${self.name}, which is being moved` : undefined;
  }

  *run(work: TaskSink): Waiting<void> {
    const form = this.#form;
    const [self] = this.writes;
    const { store } = work;
    if ('sources' in form) return this.movePartitions(work);
    if ('permutation' in form) {
      const blocks = allocateBlocks(store, this.#layout, self.type);
      yield* permute(work, form.permutation, { from: self.blocks, to: blocks });
      return self.replace(store, blocks);
    }
    const [part, offset] = form.through
      ? (yield* permute(work, form.through, { wanted: form.place }))!
      : form.place;
    for (const permutation of form.idle) yield* permute(work, permutation, {});
    const element = store.allocate(self.type, 1, part);
    work.post({ kind: 'exchange', transfers: [run(self.blocks[part], offset, element, 0, 1)] });
    if (this.#layout.tiles.some((tile, at) => areaOf(tile) !== self.blocks[at].length))
      self.replace(store, allocateBlocks(store, this.#layout, self.type));
    work.post({
      kind: 'exchange',
      transfers: self.blocks.map((block) => fillTransfer(element, block)),
    });
    store.release(element);
  }

  /** A partition is copied only if it ends up in several places. */
  movePartitions(work: TaskSink): void {
    const { sources } = this.#form as RearrangementForm & { sources: readonly number[] };
    const [self] = this.writes;
    const { store } = work;
    const old = self.blocks;
    const keepers = new Map<number, number>();
    sources.forEach(
      (source, part) => (source === part || !keepers.has(source)) && keepers.set(source, part),
    );
    const transfers: Transfer[] = [];
    const reused = new Set<number>(keepers.keys());
    const copies = sources.map((source, part): Block | undefined => {
      if (keepers.get(source) === part) return undefined;
      const { length } = old[source];
      const fits = !reused.has(part) && old[part].length === length && reused.add(part);
      const block = fits ? old[part] : store.allocate(self.type, length, part);
      transfers.push(run(old[source], 0, block, 0, length));
      return block;
    });
    if (transfers.length > 0) work.post({ kind: 'exchange', transfers }, [this]);
    self.blocks = copies.map((copy, part) => copy ?? store.relocate(old[sources[part]], part));
    old.forEach((block, part) => reused.has(part) || store.release(block));
  }
}

/** Checks a permutation, and moves `from` to `to` by it, or finds what it brings to `wanted`. */
function* permute(
  work: TaskSink,
  { calls, layout }: Permutation,
  { from, to, wanted }: { from?: readonly Block[]; to?: readonly Block[]; wanted?: Location },
): Waiting<Location | undefined> {
  const { store } = work;
  const pieces = piecesOf(layout);
  const [positions, marks] = [
    allocateBlocks(store, layout, 'int32'),
    allocateBlocks(store, layout, 'uint8'),
  ];
  const common = { kind: 'compute', pieces, weight: areaOf(layout) } as const;
  const task: ComputeTask = {
    ...common,
    kernel: `${KERNELS}#positions`,
    params: { layout, wanted } satisfies PositionParams,
    operands: [positions, marks].map((blocks) => ({ blocks, access: 'write' })),
    calls,
  };
  const offsets = wanted ? yield* resultsOf<number>(task) : void work.post(task);
  work.post({ kind: 'scatter', pieces, positions, marks, from, to });
  const check: ComputeTask = {
    ...common,
    kernel: `${KERNELS}#checkMarks`,
    params: layout,
    operands: [{ blocks: marks, access: 'read' }],
    calls: [],
  };
  // If nothing goes to the wanted place, the check must fail before the place is used.
  if (wanted) yield* resultsOf(check);
  else work.post(check);
  for (const block of [...positions, ...marks]) store.release(block);
  const found = offsets?.findIndex((offset) => offset >= 0);
  return offsets && [pieces[found!].part, offsets[found!]];
}
