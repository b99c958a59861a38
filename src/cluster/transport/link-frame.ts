// What one NATS message of a link holds: a header, and after it the bytes of a piece, if any.
import { fromBytes, toBytes } from './message-signer.js';
import type { StoredObject } from './large-message-buckets.js';

export interface LinkAddress {
  readonly run: string;
  readonly from: string;
  readonly to: string;
  /** From a caller: the worker's beat when the seat was made. */
  readonly beat?: number | undefined;
}

/** A piece of a message of `size` bytes. */
export interface Fragment {
  readonly seq: number;
  readonly size: number;
  readonly content: Uint8Array | StoredObject;
}

export interface LinkHeartbeat {
  readonly tick: number;
  readonly published: number;
  /** Asks for all after this number. */
  readonly again?: number | undefined;
  /** The sender has closed the link. */
  readonly last: boolean;
}

export type LinkFrame = LinkAddress & { readonly ack: number } & (Fragment | LinkHeartbeat);

/** A piece stays out of the header, since V8 would write the whole buffer that it is a view of. */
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
