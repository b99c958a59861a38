// Sets elements. Consecutive calls of `set` are merged into the matrix together.
import { check, type Rule } from '../../../runtime/options.js';
import type { Kernel } from '../../engine/kernel-interface.js';
import { resultsOf, type Waiting } from '../../engine/operation.js';
import { PartitionReader } from '../compression/partition-reader.js';
import { schemeIn, type Format } from '../compression/rebuild-scheme.js';
import { alignEntries, EntryList, sortAndDedupe, type SparseEntries } from '../entry-lists.js';
import type { SparseState } from '../sparse-state.js';
import { checkPosition } from '../submatrix-grid.js';

export const aNumber: Rule = { expected: 'a number', accepts: (v) => typeof v === 'number' };

type Params = Format & { writes: SparseEntries[] };

/** Writes a partition's entries to their slots. Gives false if a non-zero one has no slot. */
export const overwriteKernel: Kernel<Params, boolean> = (params, context) => {
  const scheme = schemeIn(params, context);
  return ({ part }, data) => {
    const partition = new PartitionReader(scheme, data);
    const { rows, cols, values } = params.writes[part];
    for (let k = 0; k < values.length; k++) {
      const slot = partition.slotAt(rows[k], cols[k]);
      if (slot >= 0) partition.values[slot] = values[k];
      else if (values[k] !== 0) return false;
    }
    return true;
  };
};

/** Sets elements, zeros too. Of two writes to one position the later counts. */
export function* write(matrix: SparseState, list: SparseEntries): Waiting<void> {
  const writes = matrix.distribute(sortAndDedupe(list, 'last'));
  const pieces = matrix.partitions
    .map(({ pattern }, part) => ({ part, from: 0, to: pattern.slots }))
    .filter(({ part }) => writes[part].values.length > 0);
  const kernel = 'data/sparse/operations/set-elements#overwriteKernel';
  const task = matrix.task(kernel, { params: { writes }, access: 'update' });
  const fitted = yield* resultsOf<boolean>({ ...task, pieces, weight: list.values.length });
  for (const { part } of pieces.filter((_, at) => !fitted[at])) {
    const old = (yield* matrix.read(part)).entries();
    const { rows, cols, others } = alignEntries(old, writes[part], (value) => value);
    const partition = matrix.compress({ rows, cols, values: others }, part);
    matrix.replace(matrix.partitions.with(part, partition));
  }
}

export function set(matrix: SparseState, name: string, i: number, j: number, value: number): void {
  checkPosition(name, matrix.grid, i, j);
  if (typeof value !== 'number') check(`${name}: the value`, value, aNumber);
  if (!matrix.openWrites) {
    const list = new EntryList();
    matrix.queue.defer({
      name,
      reads: [matrix],
      writes: [matrix],
      run() {
        if (matrix.openWrites === list) matrix.openWrites = undefined;
        return write(matrix, list.entries);
      },
    });
    matrix.openWrites = list;
  }
  matrix.openWrites.add(i, j, value);
}
