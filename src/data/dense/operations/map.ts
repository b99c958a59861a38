// The variants of `map` and `zipWith`, and `mapPartitionInPlace`.
import { checkOptions } from '../../../runtime/options.js';
import type { ResultOptions } from '../../dense-types.js';
import type { Piece } from '../../engine/store.js';
import { captureFunction } from '../../engine/capture-function.js';
import { checkSameShape, resultRules } from '../argument-checks.js';
import type { DenseState } from '../dense-state.js';
import { checkDeviceType, isOnDevice, type OnDevice } from '../device-interface.js';
import { areaOf, hasSameTiles, type Layout } from '../tile-layout.js';
import { redistribute } from './copy-between-layouts-and-set.js';
import { deferMap } from './fused-loop.js';

/** The structure that a skeleton writes: `self` if it works in place, and else a new one. */
export function outputOf(self: DenseState, skeleton: string, options: ResultOptions): DenseState {
  const { type, name } = options;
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
  const indexed = skeleton.includes('Index');
  if (isOnDevice(self)) {
    const output = outputOf(self, skeleton, options) as OnDevice;
    output.compute(skeleton, fn, [self, ...partners], indexed);
    return output;
  }
  const call = captureFunction(self, skeleton, fn);
  const aligned = partners.map((partner) => {
    if (hasSameTiles(layout, partner.layout)) return partner;
    partner.checkUsable(skeleton);
    const temporary = self.sibling(layout, partner.type, `${partner.name}, cut anew`);
    redistribute('redistribute', partner, temporary);
    return temporary;
  });
  const output = outputOf(self, skeleton, options);
  const index = /LocalIndex/.test(skeleton) ? 'local' : indexed ? 'global' : undefined;
  deferMap({ call, inputs: [self, ...aligned], output, index });
  for (const temporary of aligned)
    if (!partners.includes(temporary)) queue.dispose(temporary, true);
  return output;
}

const wholeTiles = new WeakMap<Layout, readonly Piece[]>();

export function mapPartitionInPlace(self: DenseState, fn: unknown): void {
  const { layout } = self;
  const call = captureFunction(self, 'mapPartitionInPlace', fn, true);
  const pieces =
    wholeTiles.get(layout) ??
    layout.tiles.map((tile, part) => ({ part, from: 0, to: areaOf(tile) }));
  wholeTiles.set(layout, pieces);
  self.queue.defer({
    name: call.name,
    reads: [self, ...call.reads],
    writes: [self],
    run: (work) =>
      work.post({
        kind: 'compute',
        kernel: 'data/dense/kernels/map-partition#mapPartition',
        params: layout,
        pieces,
        operands: [{ blocks: self.blocks, access: 'update' }],
        calls: [call],
        weight: areaOf(layout),
      }),
  });
}
