// Builds the blocks and transfers with which operations copy elements, and carries a transfer out.
import { copyRun, type ElementType, type Values } from '../element-types.js';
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

/** Carries out a transfer, given the elements of its two blocks. */
export function copyRows(from: Values, to: Values, shape: Omit<Transfer, 'from' | 'to'>): void {
  const { rows, cols, fromStride, toStride, repeat } = shape;
  let { fromAt, toAt } = shape;
  for (let row = 0; row < rows; row++, fromAt += fromStride, toAt += toStride) {
    if (repeat) to.fill(from[fromAt] as never, toAt, toAt + cols);
    else copyRun(from, fromAt, to, toAt, cols);
  }
}

/** The position of each block's first element, counted through the blocks in turn. */
export function startsOf(blocks: readonly Block[]): Int32Array {
  const starts = new Int32Array(blocks.length);
  for (let at = 1; at < blocks.length; at++) starts[at] = starts[at - 1] + blocks[at - 1].length;
  return starts;
}
