// Cyclic shifts of rows and columns, which may move an element to any partition.
import { aFunction, check, describe, either, type Rule } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { bound, type Kernel } from '../../engine/kernel-interface.js';
import { resultsOf } from '../../engine/operation.js';
import { captureFunction } from '../../engine/capture-function.js';
import { EVERYWHERE } from '../compression/partition-reader.js';
import type { Format } from '../compression/rebuild-scheme.js';
import { concatEntries, sortEntries, type SparseEntries } from '../entry-lists.js';
import type { SparseState } from '../sparse-state.js';
import type { Grid } from '../submatrix-grid.js';
import { axisOf, lineOf, select, selectKernel, type Axis } from './read.js';
import { write } from './set-elements.js';

const aWholeNumber: Rule = { expected: 'a whole number', accepts: Number.isInteger };

/** The entries, each moved along its row or column by the steps for that line. */
function rotated(
  entries: SparseEntries,
  grid: Grid,
  axis: Axis,
  stepsOf: (line: number) => number,
): SparseEntries {
  const { rows, cols } = entries;
  const [lines, places, length] =
    axis === 'row' ? [rows, cols, grid.cols] : [cols, rows, grid.rows];
  const moved = places.map((place, k) => (place + (stepsOf(lines[k]) % length) + length) % length);
  return axis === 'row' ? { ...entries, cols: moved } : { ...entries, rows: moved };
}

type Params = Format & { axis: Axis; steps?: number };

export const rotateKernel: Kernel<Params, SparseEntries> = (params, context) => {
  const { grid, axis, steps } = params;
  const entriesIn = selectKernel({ ...params, region: EVERYWHERE }, context);
  const known = new Map<number, number>();
  const stepsOf = (line: number): number => {
    let given = steps ?? known.get(line);
    if (given !== undefined) return given;
    given = bound(context.callees[0])(line) as number;
    if (!Number.isInteger(given)) {
      const message = `the function gives ${describe(given)} for ${axis} ${line}. It must give a whole number of steps.`;
      throw new OssatureError('INVALID_ARGUMENT', message);
    }
    known.set(line, given);
    return given;
  };
  return (piece, data) => {
    known.clear();
    return rotated(entriesIn(piece, data), grid, axis, stepsOf);
  };
};

export function rotateAll(matrix: SparseState, name: string, steps: unknown): void {
  const axis = axisOf(name);
  check(`${name}: the steps`, steps, either(aWholeNumber, aFunction));
  const call = typeof steps === 'function' ? captureFunction(matrix, name, steps) : undefined;
  matrix.queue.defer({
    name: call?.name ?? name,
    reads: [matrix, ...(call?.reads ?? [])],
    writes: [matrix],
    *run() {
      const spec = call ? { params: { axis }, calls: [call] } : { params: { axis, steps } };
      const task = matrix.task('data/sparse/operations/rotate#rotateKernel', spec);
      matrix.load(sortEntries(concatEntries(yield* resultsOf<SparseEntries>(task))));
    },
  });
}

export function rotateOne(matrix: SparseState, name: string, index: number, steps: number): void {
  const axis = axisOf(name);
  const region = lineOf(matrix, name, index);
  check(`${name}: the steps`, steps, aWholeNumber);
  matrix.queue.defer({
    name,
    reads: [matrix],
    writes: [matrix],
    *run() {
      const old = yield* select(matrix, region);
      const cleared = { ...old, values: new Float64Array(old.values.length) };
      yield* write(matrix, concatEntries([cleared, rotated(old, matrix.grid, axis, () => steps)]));
    },
  });
}
