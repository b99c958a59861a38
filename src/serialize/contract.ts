// What the layers above need from this one. README.md, beside this file, says how it is done.
import type { OssatureError, StageError } from './errors.js';
import type { ThreadValue } from './functions/per-thread/thread-value.js';
import type { LoadListener } from './functions/revive/load-deadline.js';

/** Any function, whatever its parameters. */
export type UserFunction = (...args: never[]) => unknown;

/** Encoded values. Structured clone carries a packet unchanged and never refuses it. */
export type Packet = { readonly packet: unique symbol };

/** A batch, ready to post. Nothing is copied or detached until it is posted, so post it at once. */
export interface Encoded {
  readonly packet: Packet;
  /** The buffers to move with the packet. */
  readonly transfer: ArrayBuffer[];
  /** An estimate of the packet's size. */
  readonly bytes: number;
  /** Whether posting detaches a buffer of one of the items, so that they cannot be sent again. */
  readonly consumes: boolean;
  /** The items that cannot be sent, in order. Each decodes as `undefined`. */
  readonly refused: readonly { readonly position: number; readonly error: OssatureError }[];
}

/**
 * What happens to the buffers inside items. With `'copy'` only those marked by `move` are detached.
 * With `'give'` the sender is done with the items, so any buffer that nothing else can hold moves.
 */
export type Ownership = 'copy' | 'give';

/** Carries values between the caller and the workers of one run. */
export interface Codec {
  encode(items: readonly unknown[], ownership: Ownership): Encoded;
  /**
   * Gives a new array, which the receiver may change. An item that cannot be rebuilt throws, unless
   * there is a `refused` to note it in, by position; what then stands in its place is of no use.
   */
  decode(packet: Packet, refused?: Map<number, OssatureError>): unknown[];
  /** A copy that later writes to `value` do not reach. Throws what `encode` would refuse it with. */
  snapshot(value: unknown): unknown;
  /** Encodes anything that was thrown, leaving out the parts that cannot be sent. Never throws. */
  encodeThrown(thrown: unknown): Packet;
  decodeThrown(packet: Packet): unknown;
}

/** A function to capture, and the stage that errors about it name. */
export interface StageFunction {
  readonly stage: string;
  readonly fn: UserFunction;
  /** The most threads that a data-parallel call inside it may use, its own included. */
  readonly threads?: number | undefined;
}

/** A run's functions and a private copy of all they read. It can be posted any number of times. */
export type Bundle = {
  readonly bundle: unique symbol;
  /** Each function's `StageFunction.threads`. Absent if none has any. */
  readonly threads?: readonly (number | undefined)[];
};

/** A package that the program has configured, and that the workers get without that configuration. */
export interface Unconfigured {
  /** The same whenever it is the same package and configuration. */
  readonly key: string;
  readonly stage: string;
  message(): string;
}

/** The caller's side of a run's functions. */
export interface Captured {
  readonly bundle: Bundle;
  readonly codec: Codec;
  /** Whether `Revived.findWrite` has anything to look at. */
  readonly needsAudit: boolean;
  /** Whether the functions reach code that a worker imports itself, which may keep state. */
  readonly usesModuleState: boolean;
  /** How long a thread may take to load one module, or to make one `perThread` value. */
  readonly loadTimeoutMs: number;
  readonly unconfigured: readonly Unconfigured[];
  /** The AbortSignals that the functions reach, by the id that the bundle gives them. */
  readonly signals: ReadonlyMap<string, AbortSignal>;
  /** The state of the `perThread` functions that they reach. */
  readonly perThreads: readonly ThreadValue[];
  /** Revives the functions for a run on the caller's own thread. */
  reviveHere(listener?: LoadListener): Promise<Revived>;
}

/** A worker's side of a run's functions. */
export interface Revived {
  /** In the order in which they were captured. */
  readonly functions: readonly UserFunction[];
  readonly codec: Codec;
  /** The `CAPTURE_WRITE` error that `thrown` stands for, if a write to a capture raised it. */
  asWrite(thrown: unknown, functionIndex: number): StageError | undefined;
  /** Looks for a write that could not be stopped when it happened. It can be called at any time. */
  findWrite(): StageError | undefined;
}
