// The messages between a dispatcher, on the caller's thread, and the lanes that run its batches.
import type { Packet } from '../../serialize/contract.js';
import type { EncodedFault } from './fault.js';

export interface StepConfig {
  /** The function's position in `Revived.functions`. */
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
}

export interface BatchMessage {
  readonly type: 'batch';
  readonly id: number;
  readonly lane: number;
  /** Taken out when it is decoded. */
  packet: Packet | undefined;
  /** If pipelined, how many steps it may enter. */
  readonly allowed: number;
  /** Its items cannot be sent again, so none may be handed back. */
  readonly keep: boolean;
  /** It was on a thread that died, so its calls' marks are propagated across `await`. */
  readonly suspect: boolean;
  /** How many timeouts its one item has had on threads that had to be stopped. */
  readonly timeouts: number;
  /** After this long it reports what it has, and hands the rest back if it can. */
  readonly reportAfterMs: number;
}

export type ToLanes =
  | BatchMessage
  | { readonly type: 'allow'; readonly id: number; readonly allowed: number }
  /** If pipelined: hand back this batch, which has not been allowed to begin. */
  | { readonly type: 'recall'; readonly id: number }
  /** Go on after a report that `pauses`. */
  | { readonly type: 'resume'; readonly id: number };

export interface ItemFault extends EncodedFault {
  /** Counted from the first item that the report covers. */
  readonly position: number;
  readonly step: number;
}

/** The outcome of the next `count` items of a batch. */
export interface BatchReport {
  readonly type: 'report';
  readonly id: number;
  readonly count: number;
  /** How many more items the lane will report on. It hands back any beyond those. */
  readonly remaining: number;
  /** One output for each item that has no fault. */
  readonly packet: Packet;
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
  /** A call gave a promise, so more lanes than threads are of use. */
  | { readonly type: 'waits' };
