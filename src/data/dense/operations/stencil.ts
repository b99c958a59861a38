// `mapStencil`: gives each partition a halo of its neighbours' elements, and then maps over that.
import { anInteger, checkOptions, oneOf } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import type { ResultOptions, StencilOptions } from '../../dense-types.js';
import { zeroOf } from '../../element-types.js';
import { blockOf, fillTransfer } from '../../engine/block-copies.js';
import type { Transfer } from '../../engine/store.js';
import { captureFunction } from '../../engine/capture-function.js';
import { checkValue, resultRules } from '../argument-checks.js';
import type { DenseState } from '../dense-state.js';
import { isOnDevice, type OnDevice } from '../device-interface.js';
import { areaOf, rectangleTransfers } from '../tile-layout.js';
import { deferMap } from './fused-loop.js';
import { outputOf } from './map.js';

type Halo = Required<StencilOptions<unknown>>;

/** By rank. */
const MAX_RADIUS = { 1: 65_536, 2: 128 };

/** A range of a padded tile along one axis. `source` is its first global index, or -1 for the fill. */
interface Span {
  readonly at: number;
  readonly source: number;
  length: number;
}

function sourceOf(index: number, length: number, border: Halo['border']): number {
  if (index >= 0 && index < length) return index;
  if (border === 'constant') return -1;
  if (border === 'clamp' || length === 1) return index < 0 ? 0 : length - 1;
  const period = border === 'wrap' ? length : 2 * length - 2;
  const phase = ((index % period) + period) % period;
  return phase < length ? phase : period - phase;
}

/** The spans of a tile's `count` indexes from `start`, with the halo, on an axis of `length`. */
function spansOf(start: number, count: number, length: number, { radius, border }: Halo): Span[] {
  const spans: Span[] = [];
  for (let at = 0; at < count + 2 * radius;) {
    const source = sourceOf(start - radius + at, length, border);
    const step = at === radius ? count : 1;
    const last = spans.at(-1);
    const follows = last && (last.source < 0 ? source < 0 : source === last.source + last.length);
    if (follows) last.length += step;
    else spans.push({ at, source, length: step });
    at += step;
  }
  return spans;
}

/** Gives each partition a copy of its tile with a halo around it. */
function exchangeHalos(self: DenseState, halo: Halo): DenseState {
  const { layout, type } = self;
  const { radius, border, fill } = halo;
  const padded = self.sibling(layout, type, self.name);
  const above = layout.rank === 1 ? 0 : radius;
  self.queue.defer({
    name: 'halo exchange',
    reads: [self],
    writes: [padded],
    run(work) {
      const { store } = work;
      const constant = border === 'constant' ? blockOf(store, type, [fill]) : undefined;
      const transfers: Transfer[] = [];
      padded.blocks = layout.tiles.map((tile, part) => {
        if (areaOf(tile) === 0) return store.allocate(type, 0, part);
        const toStride = tile.cols + 2 * radius;
        const to = store.allocate(type, (tile.rows + 2 * above) * toStride, part);
        const down = spansOf(tile.row, tile.rows, layout.rows, { ...halo, radius: above });
        const across = spansOf(tile.col, tile.cols, layout.cols, halo);
        for (const { at: top, source: row, length: rows } of down) {
          for (const { at: left, source: col, length: cols } of across) {
            const area = { row, col, rows, cols };
            const toAt = top * toStride + left;
            if (row < 0 || col < 0)
              transfers.push({ ...fillTransfer(constant!, to, toAt), toStride, rows, cols });
            else
              transfers.push(...rectangleTransfers(layout, self.blocks, area, to, toAt, toStride));
          }
        }
        return to;
      });
      work.post({ kind: 'exchange', transfers });
    },
  });
  return padded;
}

export function mapStencil(
  self: DenseState,
  skeleton: string,
  fn: unknown,
  options: StencilOptions<unknown> & ResultOptions = {},
): DenseState {
  const { layout, type, queue } = self;
  checkOptions<object>(skeleton, options, {
    radius: anInteger(0, MAX_RADIUS[layout.rank]),
    border: oneOf('clamp', 'wrap', 'mirror', 'constant'),
    fill: { expected: 'an element', accepts: () => true },
    ...(skeleton.endsWith('InPlace') ? {} : resultRules),
  });
  const { radius = 1, border = options.fill === undefined ? 'clamp' : 'constant' } = options;
  if (options.fill !== undefined && border !== 'constant') {
    const message = `${skeleton}: \`fill\` is for the border 'constant', and the border is '${border}'. Leave one of them out.`;
    throw new OssatureError('INVALID_ARGUMENT', message);
  }
  const { fill: given = zeroOf(type) } = options;
  const fill = checkValue(`${skeleton}: \`fill\``, type, given);
  if (isOnDevice(self)) {
    const output = outputOf(self, skeleton, options) as OnDevice;
    output.stencil(skeleton, fn, self, { border, fill: fill as number });
    return output;
  }
  const call = captureFunction(self, skeleton, fn);
  self.checkUsable(skeleton);
  const padded = exchangeHalos(self, { radius, border, fill });
  const output = outputOf(self, skeleton, options);
  deferMap({ call, inputs: [padded], output, radius });
  queue.dispose(padded, true);
  return output;
}
