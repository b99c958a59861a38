// The messages between the caller and a thread, and between threads.
import type { MessagePort } from 'node:worker_threads';
import type { Bundle, Packet } from '../../serialize/contract.js';
import type { LoadStep } from '../../serialize/functions/revive/load-deadline.js';
import type { Environment } from '../environment.js';
import type { ActorModule, Spans } from '../executor.js';
import type { PermitAddress } from './permit.js';

/** A message of a job's own. */
export interface JobMessage {
  readonly type: 'mail';
  readonly job: number;
  readonly body: unknown;
  /** Between threads: its number, if the sender may withdraw it. */
  readonly offer?: number | undefined;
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
}

export type ToThread =
  | JobMessage
  | OpenMessage
  | BeginMessage
  /** The job's permit is revoked. It is answered with `withdrawn`. */
  | { readonly type: 'withdraw'; readonly job: number }
  | { readonly type: 'close'; readonly job: number; readonly confirm: boolean }
  | { readonly type: 'audit' | 'end'; readonly session: number }
  | { readonly type: 'ping' | 'shutdown' }
  | {
      readonly type: 'wire';
      readonly place: number;
      readonly port: MessagePort;
      readonly status: SharedArrayBuffer;
    };

export type FromThread =
  | JobMessage
  | { readonly type: 'closed' | 'withdrawn'; readonly job: number }
  /** A peer has given the actor something, which its permit does not show. */
  | { readonly type: 'used'; readonly session: number; readonly job: number }
  | { readonly type: 'loading'; readonly session: number; readonly step: LoadStep | undefined }
  | { readonly type: 'warning'; readonly text: string }
  | { readonly type: 'shutdown' }
  | { readonly type: 'spans'; readonly session: number; readonly spans: Spans }
  | { readonly type: 'audited'; readonly session: number }
  | { readonly type: 'failed'; readonly session: number; readonly error: Packet }
  | { readonly type: 'print'; readonly stream: 'stdout' | 'stderr'; readonly data: Uint8Array };

/** The one task that piscina gives a thread. */
export interface AttachTask {
  readonly port: MessagePort;
  readonly status: SharedArrayBuffer;
}
