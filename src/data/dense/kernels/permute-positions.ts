// The kernels of `permute`: where each element goes, and whether that is a bijection.
import { describe } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import type { Callee, Kernel } from '../../engine/kernel-interface.js';
import { specialise } from '../../engine/specialise-loop.js';
import { refuseAsync } from '../../engine/convert-or-refuse-result.js';
import type { Piece } from '../../engine/store.js';
import { areaOf, indexAt, partOf, type Layout } from '../tile-layout.js';
import { callSource } from './generate-loop.js';

export interface PositionParams {
  readonly layout: Layout;
  /** Each piece gives the offset of the element that goes here, or -1. */
  readonly wanted: readonly [part: number, offset: number] | undefined;
}

/** What a compiled chain of functions works with. */
interface ChainContext {
  readonly layout: Layout;
  /** The position of each partition's first element. */
  readonly starts: readonly number[];
  /** The offset at which the chain stopped. */
  at: number;
  partOf(i: number, j: number): number;
  refuse(target: unknown): never;
}

type Chain = (
  callees: readonly Callee[],
  out: Int32Array,
  piece: Piece,
  context: ChainContext,
) => void;

function notBijective(what: string): OssatureError {
  const message = `the function is not a bijection: ${what}. Give each element an index of its own.`;
  return new OssatureError('INVALID_ARGUMENT', message);
}

const outside = (index: string, length: string): string =>
  `typeof ${index} !== 'number' || (${index} | 0) !== ${index} || ${index} < 0 || ${index} >= ${length}`;

/** V8 inlines the functions into this, and then makes no arrays for the pairs of a matrix. */
function chainSource(rank: 1 | 2, callees: readonly Callee[]): string {
  const { head, call } = callSource(callees);
  const steps = callees.map((_, at) =>
    rank === 1
      ? `j = ${call(at, ['j'])}; if (${outside('j', 'cols')}) context.refuse(j);`
      : `pair = ${call(at, ['i', 'j'])}; i = pair?.[0]; j = pair?.[1];
         if (${outside('i', 'rows')} || ${outside('j', 'cols')}) context.refuse(pair);`,
  );
  const element =
    rank === 1
      ? `let j = left + o; ${steps.join('\n')} out[o] = j;`
      : `let i = top + down, j = left + across, pair; ${steps.join('\n')}
         if (i < tile.row || i >= tile.row + tile.rows || j < tile.col || j >= tile.col + tile.cols) {
           const part = context.partOf(i, j);
           tile = tiles[part]; start = context.starts[part];
         }
         out[o] = start + (i - tile.row) * tile.cols + j - tile.col;
         if (++across === width) { across = 0; down++; }`;
  return `function chain(callees, out, piece, context) {
    ${head}
    const { tiles } = context.layout, rows = context.layout.rows | 0, cols = context.layout.cols | 0;
    let tile = tiles[piece.part], start = context.starts[piece.part], o = piece.from | 0;
    const top = tile.row | 0, left = tile.col | 0, width = tile.cols | 0, end = piece.to | 0;
    let down = (o / width) | 0, across = (o % width) | 0;
    try {
      for (; o < end; o++) { ${element} }
    } finally { context.at = o; }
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
  const context: ChainContext = {
    layout,
    starts,
    at: 0,
    partOf: (i, j) => partOf(layout, i, j),
    refuse(target) {
      refuseAsync(target);
      throw notBijective(`it gives ${describe(target)}, and the last index is ${last}`);
    },
  };
  const chain = specialise<Chain>(`permute ${rank}`, callees, () => chainSource(rank, callees));

  return (piece, [values, marks]) => {
    const { part, from, to } = piece;
    const out = values as unknown as Int32Array;
    marks.fill(0 as never, from, to);
    try {
      chain(callees, out, piece, context);
    } catch (thrown) {
      fail(thrown, 0, indexAt(layout, part, context.at));
    }
    const found = wanted ? out.subarray(from, to).indexOf(starts[wanted[0]] + wanted[1]) : -1;
    return found < 0 ? -1 : from + found;
  };
};

/** There are as many elements as positions, so two collide exactly if a position is unmarked. */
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
