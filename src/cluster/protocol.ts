// What the callers and workers of a cluster say to each other. README.md has the invariants.
import { packageVersion } from '../modules.js';
import type { JobSpec, Loss, Spans } from '../runtime/executor.js';
import type { Packet } from '../serialize/contract.js';
import { createCodec } from '../serialize/values/codec.js';
import type { BlockServerMessage } from './data/protocol.js';

/** Callers and workers run each other's programs by name, so their versions must be equal. */
export const VERSION: string = packageVersion();

/** How often links and workers are heard from. */
export const TICK_MS = 500;

/** A run on a worker. */
export interface RunStatus {
  id: string;
  /** The caller's host name and process id. */
  caller: string;
  stages: string[];
  /** When it began, in milliseconds since 1970 by the caller's clock. */
  startedAt: number;
}

/** A worker, as it announces itself. */
export interface WorkerStatus {
  id: string;
  host: string;
  pid: number;
  threads: number;
  version: string;
  /** It is finishing its work and takes no more. */
  draining: boolean;
  /** The size of the partitions that it holds, with 64 bytes for each object. */
  partitionBytes: number;
  runs: RunStatus[];
}

/** Sent as JSON, which every version can read. */
export interface WorkerAnnouncement extends WorkerStatus {
  /** Counts the worker's ticks. A caller repeats it to show that what it sends is fresh. */
  beat: number;
  leaving: boolean;
}

/**
 * A seat is one worker's part in one run, and is named `<worker>.<n>`. A worker that was given up
 * for dead and comes back gets a new seat.
 */
export function connectionIdOf(sessionId: string): string {
  return sessionId.split('.')[0];
}

/** Where a member of a job is. Its epoch rises each time that it is replaced. */
export interface MemberPlacement {
  readonly sessionId: string;
  readonly thread: number;
  readonly epoch: number;
}

/** The folders that a caller's module paths are relative to. */
export interface CallerPaths {
  readonly cwd: string;
  readonly ossature: string;
}

export type ToWorker =
  | {
      readonly type: 'begin';
      readonly bundle: Uint8Array;
      readonly callerPaths: CallerPaths;
      readonly status: RunStatus;
      readonly traced: boolean;
      readonly loadTimeoutMs: number;
      /** The reason of each captured AbortSignal that has aborted, by its id. */
      readonly aborted: Map<string, Uint8Array>;
    }
  | { readonly type: 'abort'; readonly signal: string; readonly reason: Uint8Array }
  /** Stops the run's jobs, and is answered with `audited`. A seat ends when its link is closed. */
  | { readonly type: 'audit' }
  /** With `confirm`, it is answered with `closed` once the members on this seat have stopped. */
  | {
      readonly type: 'close';
      readonly job: number;
      readonly atRest: boolean;
      readonly confirm: boolean;
    }
  /** Starts the members that it puts on this seat, and tells their peers of replacements. */
  | {
      readonly type: 'placements';
      readonly job: number;
      readonly spec: JobSpec;
      readonly placements: ReadonlyMap<number, MemberPlacement>;
    }
  | {
      readonly type: 'actor';
      readonly job: number;
      readonly member: number;
      readonly body: Uint8Array;
    }
  /** For a job with free lanes. It has the spec the first time, and answers a claim if it has `ticket`. */
  | {
      readonly type: 'work';
      readonly job: number;
      readonly thread: number;
      readonly body: Uint8Array;
      readonly spec?: JobSpec | undefined;
      readonly ticket?: number | undefined;
      /** How many of the job's lanes a thread should hold if they wait. */
      readonly share: number;
    }
  | { readonly type: 'taken'; readonly ticket: number }
  | { readonly type: 'blocks'; readonly message: BlockServerMessage };

/** The job that a depot's answers are mail for. Other jobs count from 1. */
export const BLOCK_SERVER_JOB = 0;

export type PackedLoss = Omit<Loss, 'cause'> & { readonly cause: Packet };

/** For errors, and other values that hold none of the user's classes. */
export const plainCodec = createCodec({ classes: [] });

/** Structured clone alone would take a thread's uncaught error for an object with no message. */
export function packLoss(loss: Loss): PackedLoss {
  return { ...loss, cause: plainCodec.encodeThrown(loss.cause) };
}

export function unpackLoss(loss: PackedLoss): Loss {
  return { ...loss, cause: plainCodec.decodeThrown(loss.cause) as Error };
}

export type FromWorker =
  | { readonly type: 'audited' }
  | { readonly type: 'closed' }
  | { readonly type: 'spans'; readonly spans: Spans; readonly thread: number }
  | { readonly type: 'failed'; readonly error: Packet }
  | { readonly type: 'claim'; readonly ticket: number; readonly thread: number }
  /** For a job with free lanes, `member` is the worker's thread. */
  | {
      readonly type: 'actor';
      readonly job: number;
      readonly member: number;
      readonly body: unknown;
    }
  | {
      readonly type: 'lost';
      readonly job: number;
      readonly member: number;
      readonly loss: PackedLoss;
    };

/** A message between two members, stamped with the epochs that its sender knew of. */
export interface MemberMessage {
  readonly job: number;
  readonly from: number;
  readonly fromEpoch: number;
  readonly to: number;
  readonly toEpoch: number;
  readonly body: unknown;
}
