// The queued operation behind permutations, rotations and broadcasts. It has one of three forms, and
// two in a row fuse by composing their forms.
import { fillTransfer, transfer } from '../../engine/block-copies.js';
import {
  resultsOf,
  type Effect,
  type Operation,
  type Structure,
  type TaskSink,
  type Waiting,
} from '../../engine/operation.js';
import type { Block, ComputeTask, Transfer } from '../../engine/store.js';
import type { UserCall } from '../../engine/capture-function.js';
import { allocateBlocks, type DenseState } from '../dense-state.js';
import type { PositionParams } from '../kernels/permute-positions.js';
import { areaOf, piecesOf, type Layout, type Location } from '../tile-layout.js';

/** Functions that give an element's new index, applied in turn. */
interface Permutation {
  readonly calls: readonly UserCall[];
  readonly layout: Layout;
}

type Form =
  /** Partition `q` becomes what partition `sources[q]` was. */
  | { readonly sources: readonly number[] }
  | { readonly permutation: Permutation }
  /** Every element becomes the one at `location`, or the one that `through` would bring there. */
  | {
      readonly location: Location;
      readonly through?: Permutation | undefined;
      /** Later permutations, which move equal elements but must still be bijections. */
      readonly later: readonly Permutation[];
    };

const KERNELS = 'data/dense/kernels/permute-positions';
const MAX_CALLS = 12;

function compose(first: Form, second: Form): Form | undefined {
  if ('location' in first) {
    if ('permutation' in second) return { ...first, later: [...first.later, second.permutation] };
    return first;
  }
  if ('sources' in first) {
    if ('sources' in second) return { sources: second.sources.map((part) => first.sources[part]) };
    if ('location' in second)
      return { ...second, location: [first.sources[second.location[0]], second.location[1]] };
    return undefined;
  }
  const { calls, layout } = first.permutation;
  if ('location' in second) return { ...second, through: first.permutation };
  if ('sources' in second || calls.length >= MAX_CALLS) return undefined;
  return { permutation: { calls: [...calls, ...second.permutation.calls], layout } };
}

export class Rearrangement implements Operation {
  readonly reads: readonly Structure[];
  readonly writes: readonly [DenseState];
  /** Set once it is fused with a permute, which is then all that can fail. */
  steps?: readonly Effect[];

  /** `layout` is the one that it leaves, and `captured` what its functions read. */
  constructor(
    readonly name: string,
    self: DenseState,
    private readonly layout: Layout,
    private readonly form: Form,
    private readonly captured: readonly Structure[] = [],
  ) {
    this.reads = [self, ...captured];
    this.writes = [self];
  }

  get movesPartitions(): boolean {
    return 'sources' in this.form;
  }

  fuse(next: Operation): Rearrangement | undefined {
    const [self] = this.writes;
    if (!(next instanceof Rearrangement) || next.writes[0] !== self || this.whyNotFused(next))
      return undefined;
    const form = compose(this.form, next.form);
    if (!form) return undefined;
    const kind =
      'location' in form ? 'broadcast' : 'sources' in form ? 'move of partitions' : 'permute';
    const captured = [...new Set([...this.captured, ...next.captured])];
    const fused = new Rearrangement(`one ${kind}`, self, next.layout, form, captured);
    if (!fused.movesPartitions)
      fused.steps = [{ name: 'permute', reads: fused.reads, writes: fused.writes }];
    return fused;
  }

  whyNotFused(next: Operation): string | undefined {
    const [self] = this.writes;
    const depends = next instanceof Rearrangement && next.captured.includes(self);
    return depends ? `${next.name} reads ${self.name}, which is being moved` : undefined;
  }

  *run(work: TaskSink): Waiting<void> {
    const form = this.form;
    const [self] = this.writes;
    const { store } = work;
    if ('sources' in form) return this.movePartitions(work);
    if ('permutation' in form) {
      const blocks = allocateBlocks(store, this.layout, self.type);
      yield* permute(work, form.permutation, { from: self.blocks, to: blocks });
      return self.replace(blocks);
    }
    const [part, offset] = form.through
      ? (yield* permute(work, form.through, { wanted: form.location }))!
      : form.location;
    for (const permutation of form.later) yield* permute(work, permutation, {});
    const element = store.allocate(self.type, 1, part);
    work.post({
      kind: 'exchange',
      transfers: [transfer(self.blocks[part], offset, element, 0, 1)],
    });
    if (this.layout.tiles.some((tile, at) => areaOf(tile) !== self.blocks[at].length))
      self.replace(allocateBlocks(store, this.layout, self.type));
    const transfers = self.blocks.map((block) => fillTransfer(element, block));
    work.post({ kind: 'exchange', transfers });
    store.release(element);
  }

  /** A partition is copied only if it ends up in several places. */
  movePartitions(work: TaskSink): void {
    const { sources } = this.form as Form & { sources: readonly number[] };
    const [self] = this.writes;
    const { store } = work;
    const old = self.blocks;
    // For each source, the one partition that takes its block without a copy.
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
      transfers.push(transfer(old[source], 0, block, 0, length));
      return block;
    });
    if (transfers.length > 0) work.post({ kind: 'exchange', transfers }, [this]);
    self.blocks = copies.map((copy, part) => copy ?? old[sources[part]]);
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
  const positions = allocateBlocks(store, layout, 'int32');
  const marks = allocateBlocks(store, layout, 'uint8');
  const base = { kind: 'compute', pieces, weight: areaOf(layout) } as const;
  const task: ComputeTask = {
    ...base,
    kernel: `${KERNELS}#positions`,
    params: { layout, wanted } satisfies PositionParams,
    operands: [positions, marks].map((blocks) => ({ blocks, access: 'write' })),
    calls,
  };
  const offsets = wanted ? yield* resultsOf<number>(task) : void work.post(task);
  work.post({ kind: 'scatter', pieces, positions, marks, from, to });
  const check: ComputeTask = {
    ...base,
    kernel: `${KERNELS}#checkMarks`,
    params: layout,
    operands: [{ blocks: marks, access: 'read' }],
    calls: [],
  };
  // If nothing goes to the wanted location, the check must fail before the location is used.
  if (wanted) yield* resultsOf(check);
  else work.post(check);
  for (const block of [...positions, ...marks]) store.release(block);
  const found = offsets?.findIndex((offset) => offset >= 0);
  return offsets && [pieces[found!].part, offsets[found!]];
}
