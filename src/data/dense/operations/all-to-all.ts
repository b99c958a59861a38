// `allToAll`: every partition sends a range of its elements to every other.
import { check, describe } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { blockOf, fillTransfer, transfer } from '../../engine/block-copies.js';
import { valuesOf, type Waiting } from '../../engine/operation.js';
import { stateOf } from '../../engine/structure-state.js';
import { checkValue } from '../argument-checks.js';
import { allocateBlocks, DenseState } from '../dense-state.js';
import { areaOf } from '../tile-layout.js';

/** Throws unless each partition has one bound more than there are partitions, in order and in range. */
function checkBounds(table: readonly unknown[], lengths: readonly number[]): readonly number[][] {
  const count = lengths.length;
  const bounds = table.map((row) => Array.from(Object(row) as number[]));
  if (bounds.length !== count || bounds.some(({ length }) => length !== count + 1)) {
    const message = `allToAll: the indexes must be ${count} lists of ${count + 1} numbers: for each partition, where the share of each receiver starts, and where the last ends.`;
    throw new OssatureError('SHAPE_MISMATCH', message);
  }
  bounds.forEach((row, part) => {
    const isValid = (bound: number, at: number): boolean =>
      Number.isInteger(bound) && bound >= (row[at - 1] ?? 0) && bound <= lengths[part];
    if (row.every(isValid)) return;
    const message = `allToAll: the indexes of partition ${part} are ${describe(row)}. They must rise from 0 to at most ${lengths[part]}.`;
    throw new OssatureError('INDEX_OUT_OF_RANGE', message);
  });
  lengths.forEach((length, receiver) => {
    const received = bounds.reduce((sum, row) => sum + row[receiver + 1] - row[receiver], 0);
    if (received <= length) return;
    const message = `allToAll: partition ${receiver} would receive ${received} elements and has room for ${length}. Make room with copyWithGap first.`;
    throw new OssatureError('SIZE_LIMIT', message);
  });
  return bounds;
}

/** The lists in a structure: its elements if they are objects, or else each `width` of its numbers. */
function* boundsIn({ blocks, type }: DenseState, width: number): Waiting<unknown[]> {
  const all = (yield* valuesOf(blocks)).flatMap((values) => Array.from(values));
  const cut = (_: unknown, at: number): unknown[] => all.slice(at * width, (at + 1) * width);
  return type === 'object' ? all : Array.from({ length: Math.ceil(all.length / width) }, cut);
}

export function allToAll(self: DenseState, indexes: unknown, dummy: unknown): void {
  const { layout, type } = self;
  const lengths = layout.tiles.map(areaOf);
  const held = stateOf(indexes);
  // Its blocks are read in order, which is the order of its elements unless a grid cuts the rows.
  const isTable =
    held instanceof DenseState && (held.layout.rank === 1 || held.layout.gridCols === 1);
  const table = isTable ? held : undefined;
  const expected = 'a DistributedArray, or an array with a list of indexes for each partition';
  check('allToAll: the indexes', indexes, {
    expected,
    accepts: (v) => isTable || Array.isArray(v),
  });
  const given = table ? undefined : checkBounds(indexes as unknown[], lengths);
  const gap = checkValue('allToAll: the dummy', type, dummy);
  self.queue.defer({
    name: 'allToAll',
    reads: table ? [self, table] : [self],
    writes: [self],
    *run(work) {
      const bounds = given ?? checkBounds(yield* boundsIn(table!, lengths.length + 1), lengths);
      const blocks = allocateBlocks(work.store, layout, type);
      const source = blockOf(work.store, type, [gap]);
      const transfers = blocks.flatMap((block, receiver) => {
        let end = 0;
        const shares = bounds.map((row, sender) => {
          const count = row[receiver + 1] - row[receiver];
          return transfer(self.blocks[sender], row[receiver], block, (end += count) - count, count);
        });
        return [...shares, fillTransfer(source, block, end)].filter(({ cols }) => cols > 0);
      });
      work.post({ kind: 'exchange', transfers });
      self.replace(blocks);
    },
  });
}
