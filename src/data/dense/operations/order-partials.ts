// Puts what the pieces of a fold or a scan give into the order in which it is to be combined.
import { compact, type Values } from '../../element-types.js';
import { indexAt, piecesOf, runLength, type Layout } from '../tile-layout.js';

/** The values of each group in turn, and how many each has. A group folds to one result. */
interface Groups {
  readonly values: Values;
  readonly lengths: Int32Array;
}

type Results = readonly unknown[];
type RunResult = { index: number; run: number; value: unknown };

/** A piece whose only result is a number gives that number, and not a list. */
const listOf = (result: unknown): ArrayLike<unknown> =>
  typeof result === 'number' ? Float64Array.of(result) : (result as ArrayLike<unknown>);

/** The result of each run, with its number among the runs of all the pieces, in index order. */
export function runsOf(layout: Layout, results: Results): RunResult[] {
  const runs: RunResult[] = [];
  piecesOf(layout).forEach((piece, at) => {
    const values = listOf(results[at]);
    const length = runLength(layout, piece, false);
    for (let i = 0; i < values.length; i++) {
      const index = indexAt(layout, piece.part, piece.from + i * length);
      runs.push({ index, run: runs.length, value: values[i] });
    }
  });
  return layout.rank === 1 ? runs : runs.sort((a, b) => a.index - b.index);
}

/** One group: `start`, and then the result of every run. */
export function groupAll(layout: Layout, results: Results, start: Results): Groups {
  const values = compact([...start, ...runsOf(layout, results).map(({ value }) => value)]);
  return { values, lengths: Int32Array.of(values.length) };
}

/**
 * A group for each line (row or column), beginning with `start`. A piece gives one partial result for
 * each line that it has elements of, and these are put in order along the line.
 */
export function groupLines(
  layout: Layout,
  results: Results,
  start: Results,
  along: 'rows' | 'cols',
): Groups {
  const partials = piecesOf(layout).map(({ part, from }, at) => {
    const index = indexAt(layout, part, from);
    const [row, col] = [Math.floor(index / layout.cols), index % layout.cols];
    const [line, position] = along === 'rows' ? [row, col] : [col, row];
    return { line, position, own: listOf(results[at]) };
  });
  partials.sort((a, b) => a.position - b.position);
  const lengths = new Int32Array(layout[along]).fill(start.length);
  for (const { line, own } of partials) for (let i = 0; i < own.length; i++) lengths[line + i]++;
  const ends = new Int32Array(lengths.length);
  let total = 0;
  for (let line = 0; line < lengths.length; total += lengths[line++]) ends[line] = total;
  const isNumbers =
    start.every((value) => typeof value === 'number') &&
    partials.every(({ own }) => own instanceof Float64Array);
  const values: Values = isNumbers ? new Float64Array(total) : new Array<unknown>(total);
  for (const value of start) for (let line = 0; line < ends.length;) values[ends[line++]++] = value;
  for (const { line, own } of partials)
    for (let i = 0; i < own.length; i++) values[ends[line + i]++] = own[i];
  return { values, lengths };
}
