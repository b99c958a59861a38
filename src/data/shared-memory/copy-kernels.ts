// The kernels of exchange and scatter tasks in shared memory: direct copies between blocks.
import type { Values } from '../element-types.js';
import { copyRows, startsOf } from '../engine/block-copies.js';
import type { Kernel } from '../engine/kernel-interface.js';
import { specialise } from '../engine/specialise-loop.js';
import type { ScatterTask, Transfer } from '../engine/store.js';
import type { SharedBlock } from '../threads/messages.js';

/** Each piece's `from` is the position of its transfer. */
export const exchange: Kernel<readonly Transfer<SharedBlock>[]> = (transfers) => (piece) => {
  const transfer = transfers[piece.from];
  copyRows(transfer.from.values, transfer.to.values, transfer);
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

export const scatter: Kernel<ScatterTask<SharedBlock>> = ({ positions, marks, from, to }) => {
  const valuesOf = (blocks: readonly SharedBlock[] = []): Values[] => blocks.map((b) => b.values);
  const [sources, targets, marked, places] = [from, to, marks, positions].map(valuesOf);
  const starts = startsOf(marks);
  const loop = specialise<typeof scatterRange>(`scatter ${from?.[0].type}`, [], () =>
    String(scatterRange),
  );
  return ({ part, from: first, to: end }) =>
    loop(sources[part], places[part] as Int32Array, first, end, starts, targets, marked);
};
