// The messages of a BranchAndBound. Inside it every search minimizes a key: the value times `sign`.
import type { Packet } from '../../serialize/contract.js';
import type { EncodedFault } from '../../topology/batches/fault.js';
import type { LanesConfig } from '../../topology/batches/protocol.js';
import type { StealRequest } from '../peers/lifelines.js';

export type Role = 'branch' | 'bound' | 'isSolution' | 'betterThan' | 'heuristic';

export type SearchConfig = SearchSettings & LanesConfig;

export interface SearchSettings {
  readonly stage: string;
  /** Positions in `Revived.functions`. */
  readonly roles: Readonly<Record<Role, number | undefined>>;
  /** Member `m` is in team `m % teams`, whose first member is its master. */
  readonly teams: number;
  readonly sign: 1 | -1;
  readonly gap: number;
  readonly timeLimitMs: number | undefined;
  readonly maxPool: number | undefined;
  /** The caller wants every incumbent, and not only a recent one to restart from. */
  readonly watched: boolean;
}

export interface Incumbent {
  readonly solution: unknown;
  readonly key: number;
}

/** A problem as an item of a batch, with what the caller has kept from masters that died. */
export interface ProblemCheckpoint {
  readonly id: number;
  readonly problem: unknown;
  /** The option, where that is not a function. */
  readonly heuristic: unknown;
  incumbent: Incumbent | undefined;
  spentMs: number;
}

/** From a master to the caller: it has opened the problem, or has a better solution. */
export interface MasterNotice {
  readonly problemId: number;
  readonly found?: { readonly packet: Packet; readonly key: number };
}

/** Names one attempt at one problem. Batch numbers rise, and so does each master's `serial`. */
export interface SearchId {
  readonly task: number;
  readonly position: number;
  readonly serial: number;
}

/** What became of the nodes that a solver was given, and of their descendants. */
export interface SearchTotals {
  readonly explored: number;
  /** The least key of a node that was dropped without being branched. */
  readonly floor: number;
  readonly pruned: number;
  readonly steals: number;
}

/** Nodes that one solver hands to another. */
export interface WorkTransfer {
  readonly type: 'work';
  readonly packet: Packet;
  readonly keys: readonly number[];
  /** The incumbent's key, and the key from which the heuristic's value rules nodes out. */
  readonly best: number;
  readonly ceiling: number;
  /** It meets a standing request. */
  readonly asked: boolean;
}

/** The load and the quality of a busy solver's pool. */
export interface LoadReport {
  readonly type: 'load';
  /** The key of its best node. */
  readonly key: number;
  readonly size: number;
  /** How many more nodes it can take. */
  readonly room: number;
}

export type SearchMessage =
  | WorkTransfer
  /** Acknowledges one transfer; with totals if that transfer made the sender the solver's parent. */
  | { readonly type: 'ack'; readonly totals?: SearchTotals }
  /** The key of a new incumbent, for everybody. */
  | { readonly type: 'best'; readonly key: number }
  /** The incumbent itself, on its way to the master. */
  | { readonly type: 'solution'; readonly packet: Packet; readonly key: number }
  | LoadReport
  | { readonly type: 'halt' }
  /** The search proves nothing: a function failed, or else nodes were lost. */
  | { readonly type: 'abort'; readonly fault?: EncodedFault };

export type PeerMessage = StealRequest | (SearchMessage & { readonly search: SearchId });
