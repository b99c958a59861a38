// A source that reuses one buffer or object would change the items that wait for a batch. That shows
// only when it gives its second item, by which time the first has been overwritten.
import type { Codec } from '../../serialize/contract.js';
import { snapshotOrSame } from '../../serialize/values/snapshot-or-same.js';

/** Copies the items of a source that reuses them, and leaves those of any other as they are. */
export class ReuseGuard {
  private previous: object | undefined;
  private isReusing = false;
  private first: { item: object; copy: unknown } | undefined;

  constructor(
    private readonly codec: Codec,
    private readonly emit: (item: unknown) => void,
  ) {}

  /** Keeps the first item back until the next, which a synchronous source gives at once. */
  hold(item: object): void {
    this.first = { item, copy: snapshotOrSame(this.codec, item) };
    this.previous = item;
  }

  /** Passes on a copy of the first item, for a source whose next cannot be waited for. */
  passCopy(item: object): void {
    this.previous = item;
    const { packet, consumes, refused } = this.codec.encode([item], 'copy');
    // An item that is to move cannot be reused.
    const [copy] = consumes || refused.length > 0 ? [] : this.codec.decode(packet, new Map());
    this.emit(copy ?? item);
  }

  pass(item: unknown): void {
    if (typeof item === 'object' && item !== null) {
      this.isReusing ||= sharesMemory(item, this.previous);
      this.previous = item;
      if (this.isReusing) item = snapshotOrSame(this.codec, item);
    }
    this.flush();
    this.emit(item);
  }

  /** Passes on the item that is held, if there is one. */
  flush(): void {
    const { first } = this;
    if (!first) return;
    this.first = undefined;
    this.emit(this.isReusing ? first.copy : first.item);
  }
}

function sharesMemory(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (!ArrayBuffer.isView(a) || !ArrayBuffer.isView(b) || a.buffer !== b.buffer) return false;
  return a.byteOffset < b.byteOffset + b.byteLength && b.byteOffset < a.byteOffset + a.byteLength;
}
