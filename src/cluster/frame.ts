// What one NATS message of a link holds: a header, and after it the bytes of a piece, if any.
import { fromBytes, toBytes } from './seal.js';
import type { Stored } from './store.js';

export interface Address {
  readonly run: string;
  readonly from: string;
  readonly to: string;
  /** From a caller: the worker's beat when the seat was made. */
  readonly beat?: number | undefined;
}

/** A piece of a message of `size` bytes. */
export interface Numbered {
  readonly seq: number;
  readonly size: number;
  readonly content: Uint8Array | Stored;
}

export interface Status {
  readonly tick: number;
  readonly published: number;
  /** Asks for all after this number. */
  readonly again?: number | undefined;
  /** The sender has closed the link. */
  readonly last: boolean;
}

export type Frame = Address & { readonly ack: number } & (Numbered | Status);

/** A piece stays out of the header, since V8 would write the whole buffer that it is a view of. */
export function writeFrame(frame: Frame): Uint8Array[] {
  if (!('seq' in frame && frame.content instanceof Uint8Array)) return [toBytes(frame)];
  return [toBytes({ ...frame, content: frame.content.length }), frame.content];
}

export function readFrame(bytes: Uint8Array): Frame {
  const header = fromBytes<{ content?: unknown }>(bytes);
  if (typeof header.content === 'number')
    header.content = bytes.subarray(bytes.length - header.content);
  return header as Frame;
}
