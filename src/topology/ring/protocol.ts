// The messages between the threads of a Ring.
import type { Mark } from '../../runtime/executor.js';
import type { Packet } from '../../serialize/contract.js';
import type { ErrorCode } from '../../serialize/errors.js';
import type { Side } from './arc.js';

/** One item's ring, cut into arcs of equal length that go to the members after its master. */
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
  /** The arc is set up. No node starts before all are, so every letter finds its arc. */
  | { readonly type: 'ready' }
  | { readonly type: 'go' }
  | { readonly type: 'stop' }
  /** With no packet, the sender has returned. */
  | { readonly type: 'letter'; readonly to: number; readonly from: Side; readonly packet?: Packet }
  | { readonly type: 'done'; readonly packet: Packet }
  | {
      readonly type: 'failed';
      readonly code: ErrorCode;
      readonly thrown: Packet;
      readonly detail: string | undefined;
    }
);

export function firstNode({ size, arcs }: RingLayout, arc: number): number {
  return Math.ceil((arc * size) / arcs);
}

export function arcOf({ size, arcs }: RingLayout, node: number): number {
  return Math.floor((node * arcs) / size);
}
