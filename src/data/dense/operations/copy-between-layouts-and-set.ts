// `copyWithGap`, `gatherInto`, `set`, and copying a structure into one with other partitions.
import { anInteger, check } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { blockOf, fillTransfer, transfer } from '../../engine/block-copies.js';
import type { Operation, TaskSink } from '../../engine/operation.js';
import { checkElement, checkSameShape, checkValue } from '../argument-checks.js';
import { allocateBlocks, type DenseState } from '../dense-state.js';
import {
  checkSize,
  evenLayout,
  locate,
  rectangleTransfers,
  type Location,
} from '../tile-layout.js';

/** Copies each element to the same index of `target`, however the two are cut. */
export function redistribute(name: string, source: DenseState, target: DenseState): void {
  const [from, to] = [source.layout, target.layout];
  source.queue.defer({
    name,
    reads: [source],
    writes: [target],
    run(work) {
      if (source === target) return;
      if (target.blocks.length === 0) target.blocks = allocateBlocks(work.store, to, target.type);
      const transfers = to.tiles.flatMap((tile, part) =>
        rectangleTransfers(from, source.blocks, tile, target.blocks[part]),
      );
      work.post({ kind: 'exchange', transfers });
    },
  });
}

export function gatherInto(self: DenseState, other: unknown): void {
  const target = checkSameShape('gatherInto', self, other);
  if (target.type !== self.type) {
    const message = `gatherInto: ${self.name} holds ${self.type} and ${target.name} holds ${target.type}. Convert with map first.`;
    throw new OssatureError('INVALID_ARGUMENT', message);
  }
  redistribute('gatherInto', self, target);
}

export function copyWithGap(self: DenseState, size: number, dummy: unknown): DenseState {
  check('copyWithGap: the size', size, anInteger(0));
  checkSize('copyWithGap', 1, size);
  const gap = checkValue('copyWithGap: the dummy', self.type, dummy);
  const layout = evenLayout({ ...self.layout, cols: size });
  const made = self.sibling(layout);
  self.queue.defer({
    name: 'copyWithGap',
    reads: [self],
    writes: [made],
    run(work) {
      made.blocks = allocateBlocks(work.store, layout, self.type);
      const source = blockOf(work.store, self.type, [gap]);
      const transfers = made.blocks.flatMap((block, part) => {
        const kept = Math.min(block.length, self.blocks[part].length);
        return [transfer(self.blocks[part], 0, block, 0, kept), fillTransfer(source, block, kept)];
      });
      work.post({ kind: 'exchange', transfers });
    },
  });
  return made;
}

type Assignment = readonly [...Location, value: unknown];

/** Consecutive calls of `set`, as a linked list from the last. They become one exchange. */
class Assignments implements Operation {
  readonly name = 'set';
  readonly reads: readonly DenseState[];

  constructor(
    readonly writes: readonly [DenseState],
    private readonly last: Assignment,
    private readonly earlier?: Assignments,
  ) {
    this.reads = writes;
  }

  fuse(next: Operation): Operation | undefined {
    if (!(next instanceof Assignments) || next.writes[0] !== this.writes[0]) return undefined;
    return new Assignments(this.writes, next.last, this);
  }

  run(work: TaskSink): void {
    const [{ blocks, type }] = this.writes;
    const keyOf = ([part, offset]: Assignment): number => offset * blocks.length + part;
    const latest = new Map([[keyOf(this.last), this.last]]);
    for (let link = this.earlier; link; link = link.earlier)
      if (!latest.has(keyOf(link.last))) latest.set(keyOf(link.last), link.last);
    const assigned = [...latest.values()];
    const values = assigned.map(([, , value]) => value);
    const source = blockOf(work.store, type, values);
    const transfers = assigned.map(([part, to], at) => transfer(source, at, blocks[part], to, 1));
    work.post({ kind: 'exchange', transfers });
  }
}

export function set(self: DenseState, index: readonly number[], value: unknown): void {
  const location = locate(self.layout, ...checkElement('set', self.layout, index));
  const checked = checkValue('set: the value', self.type, value);
  self.queue.defer(new Assignments([self], [...location, checked]));
}
