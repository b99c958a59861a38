// The messages between the solvers of a StreamDC.
import type { Packet } from '../../serialize/contract.js';
import type { ErrorCode } from '../../serialize/errors.js';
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

/** Where sibling subproblems stand: which problem of the stream, and where in its tree. */
export interface TreePosition {
  readonly task: number;
  readonly position: number;
  readonly depth: number;
  /** A hash of the way down to the first of them. */
  readonly path: number;
}

/** What a thief says of a loan. */
export type StealResult =
  | { readonly type: 'solved'; readonly packet: Packet; readonly steals: number }
  | { readonly type: 'failed'; readonly code: ErrorCode; readonly thrown: Packet }
  /** The work cannot cross between threads, so the lender must do it itself. */
  | { readonly type: 'declined' };

export type PeerMessage =
  | StealRequest
  | ({ readonly loan: number } & (
      | { readonly type: 'loan'; readonly packet: Packet; readonly lineage: TreePosition }
      | { readonly type: 'cancel' }
      | StealResult
    ));
