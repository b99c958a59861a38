import type { Codec, Encoded, Ownership, Packet } from '../../serialize/contract.js';
import type { OssatureError } from '../../serialize/errors.js';
import { decodeUntilError } from '../../serialize/values/encode-or-throw.js';

/** Packs the user's values for other peers. Work that cannot cross is done where it is, with a warning. */
export class PeerCodec {
  private warned = false;

  constructor(
    private readonly stage: string,
    private readonly codec: Codec,
  ) {}

  /**
   * The values go as one item, so what they share, such as their ancestors, is copied once.
   * `what` names one of them, for the warning.
   */
  pack(what: string, values: readonly unknown[], ownership: Ownership): Encoded | undefined {
    const encoded = this.codec.encode([values], ownership);
    if (encoded.refused.length === 0) return encoded;
    this.warn(what, encoded.refused[0].error);
    return undefined;
  }

  unpack(what: string, packet: Packet): unknown[] | undefined {
    const { items, error } = decodeUntilError(this.codec, packet);
    if (error) this.warn(what, error);
    return items[0] as unknown[] | undefined;
  }

  private warn(what: string, error: OssatureError): void {
    if (this.warned) return;
    this.warned = true;
    const message = `Stage "${this.stage}" cannot share its work between solvers, since a ${what} cannot be sent: ${error.message}`;
    process.emitWarning(message, { type: 'OssatureWarning', code: error.code });
  }
}
