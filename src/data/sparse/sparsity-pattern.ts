// Where one partition's elements lie: its index, and the ranges into which its work is cut. A pattern
// never changes, so copies of a matrix share it.
import { blockOf } from '../engine/block-copies.js';
import type { Block, Store } from '../engine/store.js';
import { slotCount, stripsOf } from './compression/scheme-and-layout.js';

/** Whole strips: the slots `from` up to `to`, which lie in the rows `top` up to `bottom`. */
interface SlotRange {
  readonly from: number;
  readonly to: number;
  readonly top: number;
  readonly bottom: number;
}

export interface Pattern {
  readonly index: Block;
  readonly slots: number;
  readonly ranges: readonly SlotRange[];
  /** How many rows its strips have in all. */
  readonly height: number;
  /** The first row and the number of rows, in turn, of each run of strips with no gap. */
  readonly runs: Int32Array;
}

const RANGES = 12;
const MIN_RANGE_SLOTS = 128;

export function patternOf(store: Store, part: number, index: Int32Array, height: number): Pattern {
  const { firstRows, starts } = stripsOf(index);
  const slots = slotCount(index);
  const length = Math.max(MIN_RANGE_SLOTS, slots / RANGES);
  const ranges: SlotRange[] = [];
  const runs: number[] = [];
  for (let strip = 0, first = 0; strip < firstRows.length; strip++) {
    if (strip > 0 && firstRows[strip] === firstRows[strip - 1] + height)
      runs[runs.length - 1] += height;
    else runs.push(firstRows[strip], height);
    const [from, to] = [starts[first], starts[strip + 1]];
    if (to - from < length && to < slots) continue;
    ranges.push({ from, to, top: firstRows[first], bottom: firstRows[strip] + height });
    first = strip + 1;
  }
  return {
    index: blockOf(store, 'int32', index, part),
    slots,
    ranges,
    height: firstRows.length * height,
    runs: Int32Array.from(runs),
  };
}

export interface SparsePartition {
  readonly pattern: Pattern;
  readonly values: Block;
}
