// The messages between the caller and a thread, and between threads.
import type { MessagePort } from 'node:worker_threads';
import type { Bundle, Packet } from '../serialize/contract.js';
import type { Spans } from './executor.js';

/** A message of a job's own. */
export interface Mail {
  readonly type: 'mail';
  readonly job: number;
  readonly body: unknown;
}

export interface Opening {
  readonly type: 'open';
  readonly session: number;
  readonly job: number;
  readonly program: string;
  readonly config: unknown;
  readonly places: readonly number[];
  readonly member: number;
  /** The label of its spans, if the session is traced. */
  readonly traced: string | undefined;
}

export type ToThread =
  | Mail
  | Opening
  | { readonly type: 'begin'; readonly session: number; readonly bundle: Bundle | undefined }
  | { readonly type: 'close'; readonly job: number; readonly confirm: boolean }
  | { readonly type: 'audit' | 'end'; readonly session: number }
  | { readonly type: 'ping' }
  | {
      readonly type: 'wire';
      readonly place: number;
      readonly port: MessagePort;
      readonly status: SharedArrayBuffer;
    };

export type FromThread =
  | Mail
  | { readonly type: 'closed'; readonly job: number }
  | { readonly type: 'spans'; readonly session: number; readonly spans: Spans }
  | { readonly type: 'audited'; readonly session: number }
  | { readonly type: 'failed'; readonly session: number; readonly error: Packet }
  | { readonly type: 'print'; readonly stream: 'stdout' | 'stderr'; readonly data: Uint8Array };

/** The one task that piscina gives a thread. */
export interface Attachment {
  readonly port: MessagePort;
  readonly status: SharedArrayBuffer;
}
