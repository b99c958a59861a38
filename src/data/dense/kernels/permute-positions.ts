// Where a permutation sends each element, and whether it is a bijection.
import { OssatureError } from '../../../serialize/errors.js';
import { areaOf, indexAt, partOf, type Layout } from '../tile-layout.js';
import { specialise, type Callee, type Kernel } from '../../engine/kernel.js';
import type { Piece } from '../../engine/store.js';
import { callSource } from './generate-loop.js';
import { refuseAsync, formatValue } from '../../engine/result-checks.js';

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
  stray(target: unknown): never;
}

type Chain = (
  callees: readonly Callee[],
  out: Int32Array,
  piece: Piece,
  setting: ChainContext,
) => void;

function notBijective(what: string): OssatureError {
  return new OssatureError(
    'INVALID_ARGUMENT',
    `the function is not a bijection: ${what}. Give each element an index of its own.`,
  );
}

const outside = (index: string, length: string): string =>
  `typeof ${index} !== 'number' || (${index} | 0) !== ${index} || ${index} < 0 || ${index} >= ${length}`;

/** V8 inlines the functions into this, and then makes no arrays for the pairs of a matrix. */
function chainSource(rank: 1 | 2, callees: readonly Callee[]): string {
  const { head, call } = callSource(callees);
  const steps = callees.map((_, at) =>
    rank === 1
      ? `j = ${call(at, ['j'])}; if (${outside('j', 'cols')}) setting.stray(j);`
      : `pair = ${call(at, ['i', 'j'])}; i = pair?.[0]; j = pair?.[1];
         if (${outside('i', 'rows')} || ${outside('j', 'cols')}) setting.stray(pair);`,
  );
  const element =
    rank === 1
      ? `let j = left + o; ${steps.join('\n')} out[o] = j;`
      : `let i = top + down, j = left + across, pair; ${steps.join('\n')}
         if (i < tile.row || i >= tile.row + tile.rows || j < tile.col || j >= tile.col + tile.cols) {
           const part = setting.partOf(i, j);
           tile = tiles[part]; start = setting.starts[part];
         }
         out[o] = start + (i - tile.row) * tile.cols + j - tile.col;
         if (++across === width) { across = 0; down++; }`;
  return `function chain(callees, out, piece, setting) {
    ${head}
    const { tiles } = setting.layout, rows = setting.layout.rows | 0, cols = setting.layout.cols | 0;
    let tile = tiles[piece.part], start = setting.starts[piece.part], o = piece.from | 0;
    const top = tile.row | 0, left = tile.col | 0, width = tile.cols | 0, end = piece.to | 0;
    let down = (o / width) | 0, across = (o % width) | 0;
    try {
      for (; o < end; o++) { ${element} }
    } finally { setting.at = o; }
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
  const setting: ChainContext = {
    layout,
    starts,
    at: 0,
    partOf: (i, j) => partOf(layout, i, j),
    stray(target) {
      refuseAsync(target);
      throw notBijective(`it gives ${formatValue(target)}, and the last index is ${last}`);
    },
  };
  const chain = specialise<Chain>(`permute ${rank}`, callees, () => chainSource(rank, callees));

  return (piece, [values, marks]) => {
    const { part, from, to } = piece;
    const out = values as unknown as Int32Array;
    marks.fill(0 as never, from, to);
    try {
      chain(callees, out, piece, setting);
    } catch (thrown) {
      fail(thrown, 0, indexAt(layout, part, setting.at));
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
