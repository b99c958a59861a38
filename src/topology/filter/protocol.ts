// The messages between a Filter's feeder, on the caller's thread, and the actor that runs its generator.
import type { Packet } from '../../serialize/contract.js';
import type { EncodedFault } from '../batches/fault.js';

/** How many batches of output the generator may send before one is acknowledged. */
export const OUTPUT_CREDIT = 4;

export interface InputBatch {
  readonly type: 'items';
  readonly packet: Packet;
  readonly bytes: number;
  /** How many more batches of output have been passed on. */
  readonly credit: number;
}

export type ToFilter =
  | InputBatch
  | { readonly type: 'start' }
  /** Credit that cannot wait for the next batch of input. */
  | { readonly type: 'credit'; readonly credit: number }
  /** After a failure upstream the generator is stopped, so that it cannot take it for the end. */
  | { readonly type: 'end'; readonly failed: boolean };

export interface FilterEnd {
  /** It was stopped by the failure upstream. */
  readonly halted: boolean;
  /** `item` counts from 0 among the items that this Filter was sent; -1 if it took none. */
  readonly fault?: EncodedFault & { item: number };
}

export interface FromFilter {
  readonly outputs: Packet | undefined;
  readonly bytes: number;
  /** It asks for one more batch of at most this many items; 0 if it does not. */
  readonly want: number;
  /** It has used up this many batches and can do nothing until the next; -1 if it has work. */
  readonly starvedAfter: number;
  /** Since the last message. */
  readonly taken: number;
  readonly busyMs: number;
  readonly ending: FilterEnd | undefined;
}
