// The messages between the solvers of a StreamDC.
import type { Packet } from '../../serialize/contract.js';
import type { EncodedFault } from '../../topology/batches/fault.js';
import type { LanesConfig } from '../../topology/batches/protocol.js';
import type { StealRequest } from '../peers/lifelines.js';

export type Role = 'isSimple' | 'solve' | 'divide' | 'combine';

export type SolverConfig = SolverSettings & LanesConfig;

export interface SolverSettings {
  /** Positions in `Revived.functions`. */
  readonly roles: Readonly<Record<Role, number>>;
  readonly maxDepth: number;
  readonly stage: string;
}

/** Where sibling subproblems belong: to which problem of the stream, and where in its tree. */
export interface TreePosition {
  readonly task: number;
  readonly position: number;
  readonly depth: number;
  /** A hash of the path from the root to the first of them. */
  readonly path: number;
}

/** A thief's reply to the victim of a steal. */
export type StealResult =
  | { readonly type: 'solved'; readonly packet: Packet; readonly steals: number }
  | { readonly type: 'failed'; readonly fault: EncodedFault }
  /** The work cannot cross between threads, so the victim must do it itself. */
  | { readonly type: 'declined' };

/** `id` is the victim's number for a steal. */
export type PeerMessage =
  | StealRequest
  | ({ readonly id: number } & (
      | { readonly type: 'steal'; readonly packet: Packet; readonly origin: TreePosition }
      | { readonly type: 'cancel' }
      | StealResult
    ));
