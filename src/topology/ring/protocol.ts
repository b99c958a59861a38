// The messages between the threads of a Ring.
import type { Mark } from '../../runtime/executor.js';
import type { Packet } from '../../serialize/contract.js';
import type { EncodedFault } from '../batches/fault.js';
import type { Side } from './arc.js';

/** One item's ring, cut into arcs of equal length that go to consecutive members, from its master on. */
export interface RingLayout {
  readonly master: number;
  readonly size: number;
  readonly arcs: number;
}

export type ArcMessage = { readonly id: string } & (
  | {
      readonly type: 'start';
      readonly layout: RingLayout;
      readonly mark: Mark;
      readonly packet: Packet;
    }
  /** The arc is set up. No node starts before all are, so every exchanged value finds its arc. */
  | { readonly type: 'ready' }
  | { readonly type: 'go' | 'stop' }
  /** With no packet, the sender has returned. */
  | { readonly type: 'value'; readonly to: number; readonly from: Side; readonly packet?: Packet }
  | { readonly type: 'done'; readonly packet: Packet }
  | { readonly type: 'failed'; readonly fault: EncodedFault }
);

export function firstNode({ size, arcs }: RingLayout, arc: number): number {
  return Math.ceil((arc * size) / arcs);
}

export function arcOf({ size, arcs }: RingLayout, node: number): number {
  return Math.floor((node * arcs) / size);
}
