// Reuses shared buffers. V8 does not count shared memory towards a collection, and frees it only when
// every thread that has seen it has collected, so this also triggers collections.
import { clearTimeout, setTimeout } from 'node:timers';
import { outsideAsyncContext } from '../../runtime/async-context.js';
import { OssatureError } from '../../serialize/errors.js';
import { TYPED_ARRAYS, type ElementType } from '../element-types.js';
import type { SharedBlock } from '../threads/messages.js';

/** V8 starts a collection when it has been told of this much new memory outside its heap. */
const PRESSURE_BYTES = 65 * 2 ** 20;
/** From this size on, reusing a buffer is several times faster than touching new pages. */
const SMALLEST_KEPT = 2 ** 8;
/** From this size on, a buffer that is collected counts towards `requestGc`. */
const SMALLEST_WATCHED = 2 ** 14;
const MAX_KEPT_BYTES = 2 ** 29;
const KEPT_MS = 500;
/** A program with larger structures takes longer between its steps, and pays more for new pages. */
const KEPT_MS_PER_BYTE = 10 / 2 ** 20;
const WORTH_FREEING_BYTES = 2 ** 24;

/** The buffer is never touched, so it takes addresses and no memory. */
export function triggerGc(): void {
  void new ArrayBuffer(PRESSURE_BYTES);
}

export class BufferPool {
  readonly #spare = new Map<number, SharedArrayBuffer[]>();
  /** The spare buffers that a task which has yet to finish may use. */
  readonly #inUse = new Set<SharedArrayBuffer>();
  readonly #collected: FinalizationRegistry<number>;
  #spareBytes = 0;
  #newBytes = 0;
  #freedBytes = 0;
  #timer: NodeJS.Timeout | undefined;
  #keptMs = 0;

  /**
   * `requestGc` is called when this thread has dropped enough for the others to collect too. That is known
   * only to its event loop, which a stage may not let run, so `onPressure` is called as memory is taken.
   */
  constructor(
    requestGc: () => void,
    private readonly onPressure?: () => void,
  ) {
    this.#collected = new FinalizationRegistry((bytes) => {
      if ((this.#freedBytes += bytes) < WORTH_FREEING_BYTES) return;
      this.#freedBytes = 0;
      requestGc();
    });
  }

  #allocate(bytes: number): SharedArrayBuffer {
    if ((this.#newBytes += bytes) > PRESSURE_BYTES) {
      this.#newBytes = 0;
      triggerGc();
      this.onPressure?.();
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

  /** Its numbers are arbitrary. Unless `isWrittenNow`, it is for a task that runs after all that are posted. */
  createBlock(type: ElementType, length: number, isWrittenNow: boolean): SharedBlock {
    if (type === 'object')
      return { type, length, values: new Array<unknown>(length).fill(undefined) };
    const View = TYPED_ARRAYS[type] as Float64ArrayConstructor;
    const bytes = length * View.BYTES_PER_ELEMENT;
    const buffer = this.#reuse(bytes, isWrittenNow) ?? this.#allocate(bytes);
    return { type, length, values: new View(buffer) };
  }

  /** No task uses the buffers that have been given back. */
  markIdle(): void {
    if (this.#inUse.size > 0) this.#inUse.clear();
  }

  release({ values }: SharedBlock): void {
    if (!ArrayBuffer.isView(values)) return;
    const buffer = values.buffer as SharedArrayBuffer;
    const bytes = buffer.byteLength;
    if (bytes < SMALLEST_KEPT) return;
    if (this.#spareBytes > MAX_KEPT_BYTES) this.#clear();
    if (!this.#spare.get(bytes)?.push(buffer)) this.#spare.set(bytes, [buffer]);
    this.#inUse.add(buffer);
    this.#spareBytes += bytes;
    const keptMs = Math.max(KEPT_MS, this.#spareBytes * KEPT_MS_PER_BYTE);
    if (this.#timer && keptMs <= this.#keptMs) return void this.#timer.refresh();
    clearTimeout(this.#timer);
    this.#keptMs = keptMs;
    this.#timer = outsideAsyncContext(() => setTimeout(() => this.#clear(), keptMs).unref());
  }

  #reuse(bytes: number, mustBeIdle: boolean): SharedArrayBuffer | undefined {
    const spare = this.#spare.get(bytes);
    if (!spare || (mustBeIdle && this.#inUse.has(spare[0]))) return undefined;
    const buffer = mustBeIdle ? spare.shift() : spare.pop();
    if (!buffer) return undefined;
    this.#inUse.delete(buffer);
    this.#spareBytes -= bytes;
    return buffer;
  }

  #clear(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#spare.clear();
    this.#inUse.clear();
    if (this.#spareBytes >= WORTH_FREEING_BYTES) triggerGc();
    this.#spareBytes = 0;
  }
}
