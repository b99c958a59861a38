// Shared memory. V8 does not count it towards a collection, and frees it only when every thread that
// has seen it has collected, so both are prompted here.
import { clearTimeout, setTimeout } from 'node:timers';
import { OssatureError } from '../../../serialize/errors.js';

/** V8 starts a collection when it has been told of this much new memory outside its heap. */
const PRESSURE_BYTES = 65 * 2 ** 20;
/** Memory that has been written is several times faster to use again than new pages are. */
const SMALLEST_KEPT = 2 ** 8;
const SMALLEST_WATCHED = 2 ** 14;
const MOST_KEPT_BYTES = 2 ** 29;
const KEPT_MS = 500;
const WORTH_FREEING_BYTES = 2 ** 24;

/** The buffer is never touched, so it takes addresses and no memory. */
export function provokeCollection(): void {
  void new ArrayBuffer(PRESSURE_BYTES);
}

export class Memory {
  readonly #spare = new Map<number, SharedArrayBuffer[]>();
  readonly #collected: FinalizationRegistry<number>;
  #spareBytes = 0;
  #newBytes = 0;
  #freedBytes = 0;
  #timer: NodeJS.Timeout | undefined;

  /** `sweep` is called when this thread has dropped enough for the others to collect too. */
  constructor(sweep: () => void) {
    this.#collected = new FinalizationRegistry((bytes) => {
      if ((this.#freedBytes += bytes) < WORTH_FREEING_BYTES) return;
      this.#freedBytes = 0;
      sweep();
    });
  }

  /** A buffer of zeros. */
  fresh(bytes: number): SharedArrayBuffer {
    if ((this.#newBytes += bytes) > PRESSURE_BYTES) {
      this.#newBytes = 0;
      provokeCollection();
    }
    try {
      const buffer = new SharedArrayBuffer(bytes);
      if (bytes >= SMALLEST_WATCHED) this.#collected.register(buffer, bytes);
      return buffer;
    } catch (cause) {
      const message = `There is no memory for a partition of ${bytes} bytes. Dispose of structures that are no longer needed, or use a smaller type.`;
      throw new OssatureError('SIZE_LIMIT', message, { cause });
    }
  }

  /** A buffer with any contents. */
  take(bytes: number): SharedArrayBuffer {
    const buffer = this.#spare.get(bytes)?.pop();
    if (!buffer) return this.fresh(bytes);
    this.#spareBytes -= bytes;
    return buffer;
  }

  give(buffer: SharedArrayBuffer): void {
    const bytes = buffer.byteLength;
    if (bytes < SMALLEST_KEPT) return;
    if (this.#spareBytes > MOST_KEPT_BYTES) this.#empty();
    if (!this.#spare.get(bytes)?.push(buffer)) this.#spare.set(bytes, [buffer]);
    this.#spareBytes += bytes;
    this.#timer = this.#timer?.refresh() ?? setTimeout(() => this.#empty(), KEPT_MS).unref();
  }

  #empty(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#spare.clear();
    if (this.#spareBytes >= WORTH_FREEING_BYTES) provokeCollection();
    this.#spareBytes = 0;
  }
}
