// Where a permutation sends each element, and whether it is a bijection.
import { OssatureError } from '../../../serialize/errors.js';
import { areaOf, indexAt, locate, type Layout } from '../dense/layout.js';
import { bound, specialise, type Callee, type Kernel } from '../engine/kernel.js';
import { calling } from './loop-source.js';
import { spell } from './returns.js';

export interface PositionParams {
  readonly layout: Layout;
  /** Each piece gives the offset of the element that goes here, or -1. */
  readonly wanted: readonly [part: number, offset: number] | undefined;
}

interface Progress {
  at: number;
  stray(target: unknown): never;
}

type Chain = (
  callees: readonly Callee[],
  out: Int32Array,
  from: number,
  to: number,
  first: number,
  size: number,
  progress: Progress,
) => void;

function notBijective(what: string): OssatureError {
  return new OssatureError(
    'INVALID_ARGUMENT',
    `the function is not a bijection: ${what}. Give each element an index of its own.`,
  );
}

function chainSource(callees: readonly Callee[]): string {
  const { head, call } = calling(callees);
  const steps = callees.map(
    (_, at) =>
      `d = ${call(at, ['d'])}; if (typeof d !== 'number' || (d | 0) !== d || d < 0 || d >= size) progress.stray(d);`,
  );
  return `function chain(callees, out, o, end, first, size, progress) {
    ${head}
    try {
      for (; o < end; o++) { let d = first + o; ${steps.join('\n')} out[o] = d; }
    } finally { progress.at = o; }
  }`;
}

export const positions: Kernel<PositionParams, number> = (
  { layout, wanted },
  { callees, fail },
) => {
  const { rank, tiles, rows, cols } = layout;
  const starts = [0];
  for (const tile of tiles) starts.push(starts.at(-1)! + areaOf(tile));
  const last = rank === 1 ? cols - 1 : `[${rows - 1}, ${cols - 1}]`;
  const progress: Progress = {
    at: 0,
    stray(target) {
      throw notBijective(`it gives ${spell(target)}, and the last index is ${last}`);
    },
  };
  const chain =
    rank === 1 ? specialise<Chain>('permute', callees, () => chainSource(callees)) : undefined;
  const fns = callees.map(bound);
  const fits = (index: unknown, length: number): boolean =>
    Number.isInteger(index) && (index as number) >= 0 && (index as number) < length;

  function positionOf(index: number): number {
    let target = [Math.floor(index / cols), index % cols];
    for (const fn of fns) {
      target = fn(target[0], target[1]) as number[];
      if (!fits(target?.[0], rows) || !fits(target[1], cols)) progress.stray(target);
    }
    const [part, offset] = locate(layout, target[0], target[1]);
    return starts[part] + offset;
  }

  return ({ part, from, to }, [values, marks]) => {
    const out = values as unknown as Int32Array;
    marks.fill(0 as never, from, to);
    try {
      if (chain) chain(callees, out, from, to, starts[part], cols, progress);
      else
        for (progress.at = from; progress.at < to; progress.at++)
          out[progress.at] = positionOf(indexAt(layout, part, progress.at));
    } catch (thrown) {
      fail(thrown, 0, indexAt(layout, part, progress.at));
    }
    const found = wanted ? out.subarray(from, to).indexOf(starts[wanted[0]] + wanted[1]) : -1;
    return found < 0 ? -1 : from + found;
  };
};

/** As many elements as places were sent, so two share a place exactly if one place is unmarked. */
export const checkMarks: Kernel<Layout> =
  (layout, { fail }) =>
  ({ part, from, to }, [marks]) => {
    const { buffer, byteOffset } = marks as unknown as Uint8Array;
    const missing = Buffer.from(buffer, byteOffset + from, to - from).indexOf(0);
    if (missing < 0) return;
    const index = indexAt(layout, part, from + missing);
    const place =
      layout.rank === 1 ? index : `[${Math.floor(index / layout.cols)}, ${index % layout.cols}]`;
    fail(notBijective(`two elements go to one index, and none goes to ${place}`), 0, index);
  };
