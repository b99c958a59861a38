import { CR, LF, overlongBytes, unitOf, type LineFormat } from './format.js';
import { indexOfEnd, lastIndexOfEnd, unitAt } from './line-ends.js';

const EMPTY: Buffer = Buffer.alloc(0);

/** Turns chunks into blocks of whole lines, by cutting after the last line end of each. */
export class BlockCutter {
  /** The line that has begun and not ended. */
  private parts: Buffer[] = [];
  private size = 0;
  private halfUnit = EMPTY;
  /** The start of an overlong line has been given as a block, and the rest of it is dropped. */
  private isDropping = false;
  private isAfterCr = false;

  constructor(private readonly format: LineFormat) {}

  /** Gives the block that this chunk completes, which may be empty. */
  push(chunk: Buffer): Buffer {
    const { format } = this;
    const unit = unitOf(format.encoding);
    let bytes = this.wholeUnits(chunk);
    if (bytes.length === 0) return EMPTY;
    const endsCrLf = this.isAfterCr && unitAt(bytes, 0, format.encoding) === LF;
    this.isAfterCr =
      format.crEndsLine && unitAt(bytes, bytes.length - unit, format.encoding) === CR;
    if (endsCrLf) bytes = bytes.subarray(unit);
    if (this.isDropping) bytes = this.afterDropped(bytes);

    const last = lastIndexOfEnd(bytes, format);
    if (last !== -1) return this.take(bytes.subarray(0, last + unit), bytes.subarray(last + unit));
    if (this.size + bytes.length >= overlongBytes(format)) {
      this.isDropping = true;
      return this.take(bytes, EMPTY);
    }
    if (bytes.length > 0) this.parts.push(bytes);
    this.size += bytes.length;
    return EMPTY;
  }

  /** Gives the last line, if nothing ended it. */
  end(): Buffer {
    return this.isDropping ? EMPTY : this.take(this.halfUnit, EMPTY);
  }

  private wholeUnits(chunk: Buffer): Buffer {
    const bytes = this.halfUnit.length > 0 ? Buffer.concat([this.halfUnit, chunk]) : chunk;
    const whole = bytes.length - (bytes.length % unitOf(this.format.encoding));
    this.halfUnit = bytes.subarray(whole);
    return bytes.subarray(0, whole);
  }

  private afterDropped(bytes: Buffer): Buffer {
    const end = indexOfEnd(bytes, this.format);
    if (end === -1) return EMPTY;
    this.isDropping = false;
    const { encoding } = this.format;
    const unit = unitOf(encoding);
    const isCrLf =
      unitAt(bytes, end, encoding) === CR && unitAt(bytes, end + unit, encoding) === LF;
    return bytes.subarray(end + (isCrLf ? 2 : 1) * unit);
  }

  private take(last: Buffer, rest: Buffer): Buffer {
    const block = this.size === 0 ? last : Buffer.concat([...this.parts, last]);
    this.parts = [rest];
    this.size = rest.length;
    return block;
  }
}
