// The messages between the caller and a thread, and between threads.
import type { MessagePort } from 'node:worker_threads';
import type { Bundle, Packet } from '../../serialize/contract.js';
import type { LoadStep } from '../../serialize/functions/revive/load-deadline.js';
import type { Environment } from '../environment.js';
import type { ActorModule, Spans } from '../executor.js';
import type { PermitAddress } from './permit.js';

/** Carries a message to or from one of a job's actors. */
export interface JobMessage {
  readonly type: 'message';
  readonly job: number;
  readonly body: unknown;
  /** Between threads: its serial number, if it is revocable. */
  readonly serial?: number | undefined;
}

export interface OpenMessage {
  readonly type: 'open';
  readonly session: number;
  readonly job: number;
  readonly module: ActorModule;
  readonly config: unknown;
  readonly places: readonly number[];
  readonly member: number;
  readonly label: string;
  readonly traced: boolean;
  readonly stateful: boolean;
  readonly permit: PermitAddress | undefined;
}

export interface BeginMessage {
  readonly type: 'begin';
  readonly session: number;
  readonly bundle: Bundle | undefined;
  readonly environment: Environment | undefined;
  readonly threads: Bundle['threads'];
}

/** The first message to a thread that is not its pool's only one. */
export interface JoinMessage {
  readonly type: 'join';
  readonly place: number;
  /** The cells of the pool's `OwnerTable`. */
  readonly owners: Int32Array;
}

/** The helper's end of a link, on its way from the owner through the caller. */
export interface LinkMessage {
  readonly type: 'link';
  /** The helper's on the way to the caller, and then the owner's. */
  readonly place: number;
  readonly port: MessagePort;
  /** Those of its `LinkStatus`. */
  readonly words: Int32Array;
}

export type ToThread =
  | JoinMessage
  | LinkMessage
  /** The owner whose piece the thread was running has died. It is answered with `closed`. */
  | { readonly type: 'unlink'; readonly job: number }
  | JobMessage
  | OpenMessage
  | BeginMessage
  /** The job's permit is revoked. It is answered with `withdrawn`. */
  | { readonly type: 'withdraw'; readonly job: number }
  | { readonly type: 'close'; readonly job: number; readonly confirm: boolean }
  | { readonly type: 'audit' | 'end'; readonly session: number }
  | { readonly type: 'ping' | 'shutdown' }
  | {
      readonly type: 'connect';
      readonly place: number;
      readonly port: MessagePort;
      readonly status: SharedArrayBuffer;
    };

/** What a thread says about one session. */
export type SessionMessage = { readonly session: number } &
  /** A peer has given the job's actor work, which its permit does not show. */
  (
    | { readonly type: 'used'; readonly job: number }
    | { readonly type: 'loading'; readonly step: LoadStep | undefined }
    | { readonly type: 'spans'; readonly spans: Spans }
    | { readonly type: 'audited' }
    | { readonly type: 'failed'; readonly error: Packet }
  );

export type FromThread =
  | LinkMessage
  | JobMessage
  | SessionMessage
  | { readonly type: 'closed' | 'withdrawn'; readonly job: number }
  | { readonly type: 'warning'; readonly text: string }
  | { readonly type: 'shutdown' }
  | { readonly type: 'print'; readonly stream: 'stdout' | 'stderr'; readonly data: Uint8Array };

/** The one task that piscina gives a thread. */
export interface AttachTask {
  readonly port: MessagePort;
  readonly status: SharedArrayBuffer;
}
