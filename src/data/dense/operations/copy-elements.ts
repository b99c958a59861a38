// Operations that copy elements between partitions, as lists of transfers.
import { anInteger, check, describe } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { copyRun, type ElementType } from '../../element-types.js';
import { valuesOf, type Operation, type TaskSink } from '../../engine/operation.js';
import type { Block, Store, Transfer } from '../../engine/store.js';
import { checkElement, checkIndex, checkSameShape, checkValue } from '../argument-checks.js';
import { checkSize, evenLayout, locate, type Layout, type Tile } from '../tile-layout.js';
import { allocateBlocks, DenseState } from '../dense-state.js';

export function blockOf(store: Store, type: ElementType, values: ArrayLike<unknown>): Block {
  return store.allocateFilled(type, values.length, 0, (block) =>
    copyRun(values, 0, block, 0, values.length),
  );
}

export function run(from: Block, fromAt: number, to: Block, toAt: number, count: number): Transfer {
  return { from, fromAt, fromStride: 0, to, toAt, toStride: 0, rows: 1, cols: count };
}

/** Fills `to`, from `toAt` on, with the first element of `from`. */
export function fillTransfer(from: Block, to: Block, toAt = 0): Transfer {
  return { ...run(from, 0, to, toAt, to.length - toAt), repeat: true };
}

/** Brings the elements of a rectangle, from whichever partitions have them, to `toAt` in `to`. */
export function rectangleTransfers(
  layout: Layout,
  blocks: readonly Block[],
  wanted: Tile,
  to: Block,
  toAt: number,
  toStride: number,
): Transfer[] {
  const transfers: Transfer[] = [];
  layout.tiles.forEach((tile, part) => {
    const [row, col] = [Math.max(tile.row, wanted.row), Math.max(tile.col, wanted.col)];
    const rows = Math.min(tile.row + tile.rows, wanted.row + wanted.rows) - row;
    const cols = Math.min(tile.col + tile.cols, wanted.col + wanted.cols) - col;
    if (rows <= 0 || cols <= 0) return;
    transfers.push({
      from: blocks[part],
      fromAt: (row - tile.row) * tile.cols + col - tile.col,
      fromStride: tile.cols,
      to,
      toAt: toAt + (row - wanted.row) * toStride + col - wanted.col,
      toStride,
      rows,
      cols,
    });
  });
  return transfers;
}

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
        rectangleTransfers(from, source.blocks, tile, target.blocks[part], 0, tile.cols),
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
        return [run(self.blocks[part], 0, block, 0, kept), fillTransfer(source, block, kept)];
      });
      work.post({ kind: 'exchange', transfers });
    },
  });
  return made;
}

/** Calls of `set` that follow each other, which become one exchange. */
class Assignments implements Operation {
  readonly name = 'set';
  readonly reads: readonly DenseState[];
  readonly writes: readonly DenseState[];
  readonly #first: readonly [part: number, offset: number, value: unknown];
  readonly #earlier: Assignments | undefined;

  constructor(self: DenseState, first: readonly [number, number, unknown], earlier?: Assignments) {
    this.reads = this.writes = [self];
    this.#first = first;
    this.#earlier = earlier;
  }

  fuse(next: Operation): Operation | undefined {
    if (!(next instanceof Assignments) || next.writes[0] !== this.writes[0]) return undefined;
    return new Assignments(this.writes[0], next.#first, this);
  }

  run(work: TaskSink): void {
    const [{ blocks, type }] = this.writes;
    const latest = new Map<number, readonly [number, number, unknown]>();
    const note = (at: Assignments): Assignments | undefined => {
      const key = at.#first[1] * blocks.length + at.#first[0];
      if (!latest.has(key)) latest.set(key, at.#first);
      return at.#earlier;
    };
    for (let at = note(this); at;) at = note(at);
    const assigned = [...latest.values()];
    const source = blockOf(
      work.store,
      type,
      assigned.map(([, , value]) => value),
    );
    const transfers = assigned.map(([part, offset], at) =>
      run(source, at, blocks[part], offset, 1),
    );
    work.post({ kind: 'exchange', transfers });
  }
}

export function set(self: DenseState, index: readonly number[], value: unknown): void {
  const place = locate(self.layout, ...checkElement('set', self.layout, index));
  self.queue.defer(
    new Assignments(self, [...place, checkValue('set: the value', self.type, value)]),
  );
}

export function broadcastLine(self: DenseState, axis: 'Row' | 'Col', index: number): void {
  const { layout, type } = self;
  const name = `broadcast${axis}`;
  const isRow = axis === 'Row';
  checkIndex(`${name}: ${isRow ? 'row' : 'column'}`, index, isRow ? layout.rows : layout.cols);
  self.queue.defer({
    name,
    reads: [self],
    writes: [self],
    run(work) {
      const wanted = layout.tiles.map((tile) =>
        isRow ? { ...tile, row: index, rows: 1 } : { ...tile, col: index, cols: 1 },
      );
      const lines = allocateBlocks(work.store, { ...layout, tiles: wanted }, type);
      const fetches = wanted.flatMap((line, part) =>
        rectangleTransfers(layout, self.blocks, line, lines[part], 0, line.cols),
      );
      work.post({ kind: 'exchange', transfers: fetches });
      const transfers = layout.tiles.map(({ rows, cols }, part): Transfer => ({
        ...run(lines[part], 0, self.blocks[part], 0, cols),
        fromStride: isRow ? 0 : 1,
        toStride: cols,
        rows,
        repeat: !isRow,
      }));
      work.post({ kind: 'exchange', transfers });
      for (const line of lines) work.store.release(line);
    },
  });
}

/** Throws unless each partition has one bound more than there are partitions, in order and in range. */
function checkBounds(table: readonly unknown[], lengths: readonly number[]): readonly number[][] {
  const count = lengths.length;
  const bounds = table.map((row) => Array.from(Object(row) as number[]));
  if (bounds.length !== count || bounds.some(({ length }) => length !== count + 1)) {
    const message = `allToAll: the indexes must be ${count} lists of ${count + 1} numbers: for each partition, where the share of each receiver starts, and where the last ends.`;
    throw new OssatureError('SHAPE_MISMATCH', message);
  }
  bounds.forEach((row, part) => {
    if (
      row.every(
        (bound, at) =>
          Number.isInteger(bound) && bound >= (row[at - 1] ?? 0) && bound <= lengths[part],
      )
    )
      return;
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

export function allToAll(self: DenseState, indexes: unknown, dummy: unknown): void {
  const { layout, type } = self;
  const lengths = layout.tiles.map(({ rows, cols }) => rows * cols);
  const held: unknown = Object(indexes).state;
  const table =
    held instanceof DenseState && held.layout.gridCols ** (held.layout.rank - 1) === 1
      ? held
      : undefined;
  const expected = 'a DistributedArray, or an array with a list of indexes for each partition';
  check('allToAll: the indexes', indexes, {
    expected,
    accepts: (v) => table !== undefined || Array.isArray(v),
  });
  const given = table ? undefined : checkBounds(indexes as unknown[], lengths);
  const gap = checkValue('allToAll: the dummy', type, dummy);
  self.queue.defer({
    name: 'allToAll',
    reads: table ? [self, table] : [self],
    writes: [self],
    *run(work) {
      let bounds = given;
      if (!bounds) {
        const all = (yield* valuesOf(table!.blocks)).flatMap((values) => Array.from(values));
        const width = lengths.length + 1;
        const cut = (_: unknown, at: number): unknown[] => all.slice(at * width, (at + 1) * width);
        bounds = checkBounds(
          table!.type === 'object'
            ? all
            : Array.from({ length: Math.ceil(all.length / width) }, cut),
          lengths,
        );
      }
      const blocks = allocateBlocks(work.store, layout, type);
      const source = blockOf(work.store, type, [gap]);
      const transfers = blocks.flatMap((block, receiver) => {
        let end = 0;
        const shares = bounds.map((row, sender) => {
          const count = row[receiver + 1] - row[receiver];
          return run(self.blocks[sender], row[receiver], block, (end += count) - count, count);
        });
        return [...shares, fillTransfer(source, block, end)].filter(({ cols }) => cols > 0);
      });
      work.post({ kind: 'exchange', transfers });
      self.replace(work.store, blocks);
    },
  });
}
