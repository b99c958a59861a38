// Builds the blocks and transfers with which operations copy elements.
import { copyRun, type ElementType } from '../element-types.js';
import type { Block, Store, Transfer } from './store.js';

/** A block for partition `part`, with a copy of `values`. */
export function blockOf(
  store: Store,
  type: ElementType,
  values: ArrayLike<unknown>,
  part = 0,
): Block {
  const { length } = values;
  return store.allocateFilled(type, length, part, (block) => copyRun(values, 0, block, 0, length));
}

/** Copies `cols` consecutive elements. */
export function transfer(
  from: Block,
  fromAt: number,
  to: Block,
  toAt: number,
  cols: number,
): Transfer {
  return { from, fromAt, fromStride: 0, to, toAt, toStride: 0, rows: 1, cols };
}

/** Fills `to`, from `toAt` on, with the first element of `from`. */
export function fillTransfer(from: Block, to: Block, toAt = 0): Transfer {
  return { ...transfer(from, 0, to, toAt, to.length - toAt), repeat: true };
}
