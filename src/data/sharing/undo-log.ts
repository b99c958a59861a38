// Undo logs. Before a helper changes a piece in place, it copies the old contents to memory that the
// owner holds too. If it dies, the owner copies them back and runs the piece again.
import { BufferPool } from '../shared-memory/buffer-pool.js';

/** A helper reports whenever its log is full, so a log has room for several pieces. */
const USUAL_BYTES = 2 ** 22;
/** Positions in a log are 32-bit integers. */
const MAX_BYTES = 2 ** 31 - 2;

export const bytesIn = (ranges: readonly Uint8Array[]): number =>
  ranges.reduce((sum, { length }) => sum + length, 0);

export function save(ranges: readonly Uint8Array[], log: Uint8Array, position: number): void {
  for (const range of ranges) {
    copy(range, log.subarray(position));
    position += range.length;
  }
}

export function restore(ranges: readonly Uint8Array[], log: Uint8Array, position: number): void {
  for (const range of ranges) copy(log.subarray(position, (position += range.length)), range);
}

/** `fill` uses memcpy, where `set` would copy shared memory a word or even a byte at a time. */
function copy(from: Uint8Array, to: Uint8Array): void {
  if (from.length > 0) Buffer.from(to.buffer, to.byteOffset, from.length).fill(from);
}

/** The owner's logs. They are reused at once, unlike the blocks of structures. */
export class UndoLogs {
  readonly #buffers: BufferPool;

  constructor(requestGc: () => void) {
    this.#buffers = new BufferPool(requestGc, requestGc);
  }

  /** A log for pieces that change these numbers of bytes; none if they change nothing. Throws if there is no room. */
  allocate(sizes: readonly number[]): Uint8Array | undefined {
    const total = sizes.reduce((sum, size) => sum + size, 0);
    if (total === 0) return undefined;
    const bytes = sizes.reduce((most, size) => Math.max(most, size), Math.min(total, USUAL_BYTES));
    if (bytes > MAX_BYTES) throw new RangeError('A piece is too large for an undo log.');
    return this.#buffers.createBlock('uint8', bytes, false).values as Uint8Array;
  }

  release(values: Uint8Array): void {
    this.#buffers.release({ type: 'uint8', length: values.length, values });
  }
}
