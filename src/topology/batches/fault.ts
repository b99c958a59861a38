import type { Codec, Packet, Revived } from '../../serialize/contract.js';
import { OssatureError, type ErrorCode } from '../../serialize/errors.js';

/** A `Fault` in a message. */
export interface EncodedFault {
  readonly code: ErrorCode;
  readonly thrown: Packet;
  readonly detail?: string | undefined;
}

/** The fault of one item of a batch. */
export interface ItemFailure {
  readonly position: number;
  readonly step: number;
  readonly fault: Fault;
  /** For a piece, whose items the caller does not have. */
  readonly item?: unknown;
}

/** Thrown inside a worker for a failure that has a code of its own, unlike a throw of the user's. */
export class Fault {
  constructor(
    readonly code: ErrorCode,
    readonly cause: unknown,
    /** Says more of where in the stage it happened. */
    readonly detail?: string,
  ) {}

  /** The fault that a throw from the function at `fn` stands for. */
  static from(thrown: unknown, revived: Revived, fn: number): Fault {
    if (thrown instanceof Fault) return thrown;
    const write = revived.asWrite(thrown, fn);
    return write ? Fault.wrap(write) : new Fault('STAGE_FAILED', thrown);
  }

  /** The fault for an error that has its code already, as a codec's refusal does. */
  static wrap(error: OssatureError): Fault {
    return new Fault(error.code, error);
  }

  static decode({ code, thrown, detail }: EncodedFault, codec: Codec): Fault {
    return new Fault(code, codec.decodeThrown(thrown), detail);
  }

  static of(code: ErrorCode, message: string, detail?: string): Fault {
    return new Fault(code, new OssatureError(code, message), detail);
  }

  /** For a call that nobody waits for any more. */
  static aborted(): Fault {
    return Fault.of('ABORT_ERR', 'The call was aborted.');
  }

  static timeout(ms: number): Fault {
    const message = `The call timed out after ${ms} ms. Raise \`timeoutMs\` if it needs longer.`;
    return Fault.of('TIMEOUT', message);
  }

  encode(codec: Codec): EncodedFault {
    return { code: this.code, thrown: codec.encodeThrown(this.cause), detail: this.detail };
  }
}
