// What is sent with a function that has captured a sparse matrix. view.ts shows it there.
import { OssatureError } from '../../serialize/errors.js';
import type { ViewDescriptor } from '../engine/structure-state.js';
import type { Waiting } from '../engine/operation.js';
import type { Block } from '../engine/store.js';
import { crs } from './compression/crs.js';
import type { SparseLayout, SparsePartition, SparseState } from './sparse-state.js';
import type { ViewConfig } from './local-view.js';

const MAX_OWNERS = 2 ** 24;
const ownerTables = new WeakMap<SparseLayout, readonly Block[]>();

/** A view calls no function of the user's, so a distribution of theirs goes as a table. */
function ownerTable({ layout, grid, name, queue }: SparseState): readonly Block[] {
  const count = grid.down * grid.across;
  if (count > MAX_OWNERS) {
    const message =
      `A function cannot read ${name}, which has its own distribution and over ${MAX_OWNERS} ` +
      'submatrices. Choose a larger `block`, or a built-in distribution.';
    throw new OssatureError('SIZE_LIMIT', message);
  }
  let table = ownerTables.get(layout);
  if (!table) {
    const owners = Uint16Array.from({ length: count }, (_, id) => layout.ownerOf(id));
    table = Array.from({ length: grid.partitions }, (_, part) =>
      queue.store.allocateFilled('uint16', count, part, (into) =>
        (into as Uint16Array).set(owners),
      ),
    );
    ownerTables.set(layout, table);
  }
  return table;
}

/** For the same reason, a compression of theirs goes as CRS. */
function recompressed(state: SparseState): () => readonly SparsePartition[] {
  const partitions: SparsePartition[] = [];
  state.queue.defer({
    name: 'decompress',
    reads: [state],
    // So that the operation which needs it cannot overtake it.
    writes: [state],
    *run(): Waiting<void> {
      for (const part of state.partitions.keys()) {
        partitions.push(state.compress(yield* state.entriesIn(part), part, crs));
      }
    },
  });
  return () => partitions;
}

export function viewDescriptorOf(state: SparseState): ViewDescriptor {
  const { grid, name, layout } = state;
  const { compression } = layout.format;
  const distribution = typeof layout.distribution === 'string' ? layout.distribution : undefined;
  const owners = distribution ? [] : [ownerTable(state)];
  const shown = compression === 'custom' ? recompressed(state) : () => state.partitions;
  return {
    viewer: 'data/sparse/local-view#viewer',
    variant: '',
    config: { grid, name, compression, distribution } satisfies ViewConfig,
    whole: grid.partitions === 1,
    writable: false,
    blocks: () => [
      shown().map(({ pattern }) => pattern.index),
      shown().map(({ values }) => values),
      ...owners,
    ],
  };
}
