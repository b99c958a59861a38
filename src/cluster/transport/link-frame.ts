// A frame is one NATS message of a link: a header, and after it the bytes of a fragment, if any.
import { fromBytes, toBytes } from './value-bytes.js';
import type { StoredObject } from './large-message-buckets.js';

export interface LinkAddress {
  readonly run: string;
  readonly from: string;
  readonly to: string;
  /** From a caller: the worker's beat when the worker session was opened. */
  readonly beat?: number | undefined;
}

/** Part of a message of `size` bytes. */
export interface Fragment {
  readonly seq: number;
  readonly size: number;
  readonly content: Uint8Array | StoredObject;
}

export interface LinkHeartbeat {
  readonly tick: number;
  /** How many fragments the sender has published. */
  readonly published: number;
  /** Asks for the fragments after this number to be sent again. */
  readonly resendAfter?: number | undefined;
  /** The sender has closed the link. */
  readonly closed: boolean;
}

export type LinkFrame = LinkAddress & { readonly ack: number } & (Fragment | LinkHeartbeat);

/** A fragment's content stays out of the header, since V8 would write the whole buffer that it is a view of. */
export function writeFrame(frame: LinkFrame): Uint8Array[] {
  if (!('seq' in frame && frame.content instanceof Uint8Array)) return [toBytes(frame)];
  return [toBytes({ ...frame, content: frame.content.length }), frame.content];
}

export function readFrame(bytes: Uint8Array): LinkFrame {
  const header = fromBytes<{ content?: unknown }>(bytes);
  if (typeof header.content === 'number')
    header.content = bytes.subarray(bytes.length - header.content);
  return header as LinkFrame;
}
