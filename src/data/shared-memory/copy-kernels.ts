// The kernels of exchange and scatter tasks in shared memory: direct copies between blocks.
import { copyRun, type Values } from '../element-types.js';
import type { Kernel } from '../engine/kernel-interface.js';
import { specialise } from '../engine/specialise-loop.js';
import type { ScatterTask, Transfer } from '../engine/store.js';
import type { SharedBlock } from '../threads/messages.js';

/** Each piece's `from` is the position of its transfer. */
export const exchange: Kernel<readonly Transfer[]> = (transfers) => (piece) => {
  const { fromAt, fromStride, toAt, toStride, rows, cols, repeat, ...ends } = transfers[piece.from];
  const from = (ends.from as SharedBlock).values;
  const to = (ends.to as SharedBlock).values;
  for (let row = 0; row < rows; row++) {
    const [source, target] = [fromAt + row * fromStride, toAt + row * toStride];
    if (repeat) to.fill(from[source] as never, target, target + cols);
    else copyRun(from, source, to, target, cols);
  }
};

/** It is compiled from its text for each type, so it uses nothing from outside. */
function scatterRange(
  from: Values | undefined,
  positions: Int32Array,
  first: number,
  end: number,
  starts: Int32Array,
  targets: readonly Values[],
  marks: readonly Values[],
): void {
  for (let at = first; at < end;) {
    let part = 0;
    for (let high = marks.length - 1; part < high;) {
      const middle = (part + high + 1) >> 1;
      if (starts[middle] <= positions[at]) part = middle;
      else high = middle - 1;
    }
    const start = starts[part];
    const target = targets[part];
    const marked = marks[part];
    const length = marked.length;
    for (; at < end; at++) {
      const offset = positions[at] - start;
      if (offset < 0 || offset >= length) break;
      marked[offset] = 1;
      if (from !== undefined) target[offset] = from[at];
    }
  }
}

export const scatter: Kernel<ScatterTask> = ({ positions, marks, from, to }) => {
  const valuesOf = (blocks: ScatterTask['from']): Values[] =>
    (blocks ?? []).map((block) => (block as SharedBlock).values);
  const [sources, targets, marked, places] = [from, to, marks, positions].map(valuesOf);
  const starts = new Int32Array(marks.length);
  for (let part = 1; part < marks.length; part++)
    starts[part] = starts[part - 1] + marks[part - 1].length;
  const loop = specialise<typeof scatterRange>(`scatter ${from?.[0].type}`, [], () =>
    String(scatterRange),
  );
  return ({ part, from: first, to: end }) =>
    loop(sources[part], places[part] as Int32Array, first, end, starts, targets, marked);
};
