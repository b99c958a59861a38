// The messages between a dispatcher, on the caller's thread, and the lanes that run its batches.
import type { Packet } from '../../serialize/contract.js';
import type { PieceDescription } from '../sources/splittable.js';
import type { EncodedFault } from './fault.js';

/** What becomes of a call's result: it is the output, decides on the input, lists outputs, or is the accumulator. */
export const STEP_KINDS = ['map', 'filter', 'flatMap', 'reduce'] as const;
export type StepKind = (typeof STEP_KINDS)[number];

/** The step of a fault in making an item of a piece. */
export const SOURCE_STEP = -1;

/** The position in a mark that does not say which item is running. */
export const SOME_POSITION = -1;

export interface StepConfig {
  readonly kind: StepKind;
  /** The function's position in `Revived.functions`. A Reduce's is `add`, and `initial` follows it. */
  readonly fn: number;
  readonly retries: number;
  readonly timeoutMs: number | undefined;
  /** A fault drops the item; if not, it ends the batch. */
  readonly drops: boolean;
}

export interface LanesConfig {
  readonly steps: readonly StepConfig[];
  /** A batch goes through the steps one at a time, each when the dispatcher allows. */
  readonly pipelined: boolean;
  /** Other lanes can take what this one has not begun. */
  readonly shared: boolean;
  /** The functions may keep what they return and change it later, so it is copied at once. */
  readonly copies?: boolean;
  /** The stage's one worker may keep state in its thread, so it stays there once it has begun. */
  readonly pinned?: boolean;
  /** An item of a piece that cannot be made is dropped; if not, it ends the batch. */
  readonly sourceDrops?: boolean;
  /** Its one lane takes the calls of some keys, which must not overlap. */
  readonly isKeyed?: boolean;
  /** If the items are a callable's calls: how many lanes there are, and the cells on which they claim them. */
  readonly callLanes?: number;
  readonly claims?: Int32Array;
}

export interface BatchMessage {
  readonly type: 'batch';
  readonly id: number;
  readonly lane: number;
  /** Taken out when it is read. */
  input: Packet | PieceDescription | undefined;
  isPiece?: boolean;
  /** How many positions it has. */
  readonly size: number;
  /** How many outputs of its first item were reported before it was lost, and must not be again. */
  reportedOutputs?: number;
  /** If pipelined, how many steps it may enter. */
  allowed?: number;
  /** Its items cannot be sent again, so none may be handed back. */
  keep?: boolean;
  /** It was on a thread that died, so its calls' marks are propagated across `await`. */
  suspect?: boolean;
  /** How many timeouts its one item has had on threads that had to be stopped. */
  timeouts?: number;
  /** After this long it reports what it has, and hands the rest back if it can. */
  readonly reportAfterMs: number;
  /** Its cell of `claims`, if a supervisor has given it one. */
  cell?: number | undefined;
  /** It is the stage's only call, so its caller may be waiting for it to make the next. */
  isOnlyCall?: boolean;
}

/** Nobody waits for the call at `position` of the batch as it was sent. */
export interface CancelMessage {
  readonly type: 'cancel';
  readonly id: number;
  readonly position: number;
  /** The batch is on another member, which may have given this one a part of the call. */
  readonly toPeer?: boolean;
}

export type ToLanes =
  | BatchMessage
  | CancelMessage
  | { readonly type: 'allow'; readonly id: number; readonly allowed: number }
  /** If pipelined: hand back this batch, which has not been allowed to begin. */
  | { readonly type: 'recall'; readonly id: number }
  /** Go on after a report that `pauses`. */
  | { readonly type: 'resume'; readonly id: number };

export interface ItemFault extends EncodedFault {
  /** Counted from the first item that the report covers. */
  readonly position: number;
  readonly step: number;
  /** For a piece, whose items the caller does not have. */
  readonly item?: unknown;
}

/** The outcome of the next `count` positions of a batch. */
export interface BatchReport {
  readonly type: 'report';
  readonly id: number;
  readonly count: number;
  /** How many items begin in them. */
  readonly items: number;
  /** How many more positions the lane will report on. It hands back any beyond those. */
  readonly remaining: number;
  /** The outputs of those items, and perhaps the first ones of the next. */
  readonly packet: Packet;
  /** Each output's item, if that is not the output's own position. */
  readonly origins?: Int32Array;
  /** How many outputs of the next item have now been reported, if any. */
  readonly reportedOutputs?: number;
  /** How many of the items the source left out. */
  readonly skipped?: number;
  /** By step, if some step is a FlatMap: how many outputs it gave. */
  readonly outputCounts?: readonly number[];
  /** It hands back a piece whose data it cannot read. */
  readonly isUnreadable?: boolean;
  readonly bytes: number;
  readonly ms: number;
  /** The parts of `ms` that went to unpacking and to packing. */
  readonly unpackMs: number;
  readonly packMs: number;
  /** Each step's part of the rest of `ms`, if there are several steps. */
  readonly shares?: readonly number[];
  readonly faults?: readonly ItemFault[];
  /** By step. */
  readonly retries?: readonly number[];
  readonly steals?: number;
  readonly pruned?: number;
  /** The outputs are large, and the lane makes no more until it is told to resume. */
  readonly pauses?: boolean;
}

export type FromLanes =
  | BatchReport
  /** If pipelined: the batch is through this many steps. */
  | { readonly type: 'passed'; readonly id: number; readonly passed: number }
  /** A message of the skeleton's own, for `DispatchSpec.onNotice`. */
  | { readonly type: 'notice'; readonly body: unknown }
  /** From a supervisor: the member's thread has not begun a batch in time, or is answering again. */
  | { readonly type: 'blocked'; readonly isBlocked: boolean }
  /** A call gave a promise, so more lanes than threads are of use. */
  | { readonly type: 'waits' };
