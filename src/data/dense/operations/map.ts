// The variants of map and zipWith, stencils, and mapPartitionInPlace.
import { anInteger, checkOptions, oneOf } from '../../../runtime/options.js';
import { OssatureError } from '../../../serialize/errors.js';
import { captureUserCall } from '../../engine/user-call.js';
import { zeroOf, type ElementType } from '../../element-types.js';
import type { Piece, Transfer } from '../../engine/store.js';
import { checkSameShape, checkValue, resultRules } from '../argument-checks.js';
import { checkDeviceType, isOnDevice, type OnDevice } from '../device-interface.js';
import { areaOf, hasSameTiles, type Layout } from '../tile-layout.js';
import { FusedLoop } from './fused-loop.js';
import type { DenseState } from '../dense-state.js';
import { blockOf, rectangleTransfers, redistribute } from './copy-elements.js';

interface ResultOptions {
  type?: ElementType;
  name?: string;
}

type Border = 'clamp' | 'wrap' | 'mirror' | 'constant';

interface StencilOptions extends ResultOptions {
  radius?: number;
  border?: Border;
  fill?: unknown;
}

const MAX_RADIUS = { 1: 65_536, 2: 128 };

function outputOf(self: DenseState, skeleton: string, { type, name }: ResultOptions): DenseState {
  if (self.device) checkDeviceType(skeleton, type);
  return skeleton.endsWith('InPlace') ? self : self.sibling(self.layout, type, name);
}

/** Any variant of map or zipWith. The skeleton's name says which, as in Muesli. */
export function map(
  self: DenseState,
  skeleton: string,
  others: readonly unknown[],
  fn: unknown,
  options: ResultOptions = {},
): DenseState {
  const { layout, queue } = self;
  checkOptions(skeleton, options, resultRules);
  const partners = others.map((other) => checkSameShape(skeleton, self, other));
  if (isOnDevice(self)) {
    const output = outputOf(self, skeleton, options) as OnDevice;
    output.compute(skeleton, fn, [self, ...partners], skeleton.includes('Index'));
    return output;
  }
  const call = captureUserCall(self, skeleton, fn);
  const aligned = partners.map((partner) => {
    if (hasSameTiles(layout, partner.layout)) return partner;
    partner.checkUsable(skeleton);
    const temporary = self.sibling(layout, partner.type, `${partner.name}, cut anew`);
    redistribute('redistribute', partner, temporary);
    return temporary;
  });
  const output = outputOf(self, skeleton, options);
  const index = skeleton.includes('LocalIndex')
    ? 'local'
    : skeleton.includes('Index')
      ? 'global'
      : undefined;
  queue.defer(
    FusedLoop.of(layout, call.name, [{ call, inputs: [self, ...aligned], output, index }]),
  );
  for (const temporary of aligned)
    if (!partners.includes(temporary)) queue.dispose(temporary, true);
  return output;
}

/** A stretch of a padded tile along one axis, and the index that it starts at; -1 for the fill. */
interface Span {
  readonly at: number;
  readonly source: number;
  length: number;
}

function sourceOf(index: number, length: number, border: Border): number {
  if (index >= 0 && index < length) return index;
  if (border === 'constant') return -1;
  if (border === 'clamp' || length === 1) return index < 0 ? 0 : length - 1;
  const period = border === 'wrap' ? length : 2 * length - 2;
  const phase = ((index % period) + period) % period;
  return phase < length ? phase : period - phase;
}

function spansOf(
  start: number,
  count: number,
  radius: number,
  length: number,
  border: Border,
): Span[] {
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
function exchangeHalos(
  self: DenseState,
  radius: number,
  border: Border,
  fill: unknown,
): DenseState {
  const { layout, type } = self;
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
        const across = spansOf(tile.col, tile.cols, radius, layout.cols, border);
        for (const { at, source: row, length: rows } of spansOf(
          tile.row,
          tile.rows,
          above,
          layout.rows,
          border,
        )) {
          for (const { at: left, source: col, length: cols } of across) {
            const toAt = at * toStride + left;
            if (row >= 0 && col >= 0)
              transfers.push(
                ...rectangleTransfers(
                  layout,
                  self.blocks,
                  { row, col, rows, cols },
                  to,
                  toAt,
                  toStride,
                ),
              );
            else
              transfers.push({
                from: constant!,
                fromAt: 0,
                fromStride: 0,
                to,
                toAt,
                toStride,
                rows,
                cols,
                repeat: true,
              });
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
  options: StencilOptions = {},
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
  const fill = checkValue(
    `${skeleton}: \`fill\``,
    type,
    options.fill === undefined ? zeroOf(type) : options.fill,
  );
  if (isOnDevice(self)) {
    const output = outputOf(self, skeleton, options) as OnDevice;
    output.stencil(skeleton, fn, self, { border, fill: fill as number });
    return output;
  }
  const call = captureUserCall(self, skeleton, fn);
  self.checkUsable(skeleton);
  const padded = exchangeHalos(self, radius, border, fill);
  const output = outputOf(self, skeleton, options);
  queue.defer(FusedLoop.of(layout, call.name, [{ call, inputs: [padded], output, radius }]));
  queue.dispose(padded, true);
  return output;
}

const wholeTiles = new WeakMap<Layout, readonly Piece[]>();

export function mapPartitionInPlace(self: DenseState, fn: unknown): void {
  const { layout } = self;
  const call = captureUserCall(self, 'mapPartitionInPlace', fn, true);
  if (!wholeTiles.has(layout))
    wholeTiles.set(
      layout,
      layout.tiles.map((tile, part) => ({ part, from: 0, to: areaOf(tile) })),
    );
  self.queue.defer({
    name: call.name,
    reads: [self, ...call.reads],
    writes: [self],
    run: (work) =>
      work.post({
        kind: 'compute',
        kernel: 'data/dense/kernels/map-partition#mapPartition',
        params: layout,
        pieces: wholeTiles.get(layout)!,
        operands: [{ blocks: self.blocks, access: 'update' }],
        calls: [call],
        weight: areaOf(layout),
      }),
  });
}
