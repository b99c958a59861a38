// Copies values within one thread, by writing each to a tape and reading it back in place.
import { BufferWriter } from './buffers.js';
import { Decoder } from './decoder.js';
import { Encoder } from './encoder.js';
import type { Kinds } from './kinds.js';
import { Tape } from './tape.js';

/** Makes one copy at a time. Its parts serve for them all, as making them costs more than a small copy. */
export class Snapshotter {
  private readonly tape = new Tape(true);
  private readonly buffers = new BufferWriter(this.tape, 'keep', undefined);
  private readonly encoder: Encoder;

  constructor(private readonly kinds: Kinds) {
    this.encoder = new Encoder(this.tape, this.buffers, kinds, false);
  }

  /** Throws the refusal of a value that could not be sent. */
  copy(value: unknown): unknown {
    const { tape, buffers, encoder } = this;
    try {
      const refusal = encoder.item(value);
      if (refusal) throw refusal;
      // With 'keep' a tape shares nothing with the value, so it need not be posted.
      return new Decoder(tape.contents(), this.kinds, undefined).value();
    } finally {
      encoder.release();
      if (buffers.transfer.length > 0) buffers.transfer.length = 0;
      tape.clear();
    }
  }
}
