// The messages between a cluster's callers and workers. README.md has the terms and invariants.
import { packageVersion } from '../modules.js';
import type { JobSpec, Loss, Spans } from '../runtime/executor.js';
import type { Packet } from '../serialize/contract.js';
import { plainCodec } from '../serialize/values/codec.js';
import type { BlockServerMessage } from './data/protocol.js';

/** Callers and workers name actor modules to each other, so their versions must be equal. */
export const VERSION: string = packageVersion();

/** How often links send a heartbeat and workers announce themselves. Timeouts count these ticks. */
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

/** A worker session's id is `<the worker's connection id>.<n>`. A caller goes by its connection id. */
export function connectionIdOf(sessionId: string): string {
  return sessionId.split('.')[0];
}

/** Where a member of a pinned job runs. Its epoch rises each time that it is replaced. */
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

/** A message of an actor's own. From a queued job, `member` is the worker's thread. */
interface ActorMessage<Body> {
  readonly type: 'actor';
  readonly job: number;
  readonly member: number;
  readonly body: Body;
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
  /** Stops the run's jobs, and is answered with `audited`. The session ends when its link closes. */
  | { readonly type: 'audit' }
  /** With `confirm`, it is answered with `closed` once the members on this worker have stopped. */
  | {
      readonly type: 'close';
      readonly job: number;
      readonly atRest: boolean;
      readonly confirm: boolean;
    }
  /** Starts the members that it places on this worker, and tells their peers of replacements. */
  | {
      readonly type: 'placements';
      readonly job: number;
      readonly spec: JobSpec;
      readonly placements: ReadonlyMap<number, MemberPlacement>;
    }
  | ActorMessage<Uint8Array>
  /** For a queued job. It has the spec the first time, and grants a claim if it has `ticket`. */
  | {
      readonly type: 'work';
      readonly job: number;
      readonly thread: number;
      readonly body: Uint8Array;
      readonly spec?: JobSpec | undefined;
      readonly ticket?: number | undefined;
      /** How many of the job's lanes a thread should hold if their calls are async. */
      readonly lanesPerThread: number;
    }
  /** Refuses a claim. */
  | { readonly type: 'taken'; readonly ticket: number }
  | { readonly type: 'blocks'; readonly body: BlockServerMessage };

/** The job number on a block server's replies. Real jobs count from 1. */
export const BLOCK_SERVER_JOB = 0;

/** Structured clone alone would take a thread's uncaught error for an object with no message. */
export function lossMessage(job: number, member: number, { cause, ...loss }: Loss): FromWorker {
  return { type: 'lost', job, member, loss, cause: plainCodec.encodeThrown(cause) };
}

export type FromWorker =
  | { readonly type: 'audited' }
  | { readonly type: 'closed' }
  | { readonly type: 'spans'; readonly spans: Spans; readonly thread: number }
  | { readonly type: 'failed'; readonly error: Packet }
  | { readonly type: 'claim'; readonly ticket: number; readonly thread: number }
  | ActorMessage<unknown>
  | {
      readonly type: 'lost';
      readonly job: number;
      readonly member: number;
      readonly loss: Omit<Loss, 'cause'>;
      readonly cause: Packet;
    };

/** A message between two members of a pinned job, stamped with the epochs that its sender knew of. */
export interface MemberMessage {
  readonly job: number;
  readonly from: number;
  readonly fromEpoch: number;
  readonly to: number;
  readonly toEpoch: number;
  readonly body: unknown;
}
