/** On threads a batch aims to take this long: messages then cost under 1%, and results still come promptly. */
export const BATCH_MS = 10;
/** How long an actor whose work has no natural breaks keeps its thread from other messages. */
export const TURN_MS = 4;
export const MAX_BATCH_ITEMS = 8192;
export const MAX_BATCH_BYTES = 1 << 20;
/** Near a stream's end batches shrink, so that workers finish together, down to this part. */
const TAIL = 1 / 20;
const GROWTH = 8;

/** Sizes batches from what earlier ones cost. It starts at one item, whose cost may be anything. */
export class BatchSize {
  /** How many items the next batch should have. */
  items = 1;
  private itemMs = Infinity;

  constructor(readonly targetMs: number = BATCH_MS) {}

  /**
   * Whether to send a busy worker its next batch early. An item that is queued behind a dear one may
   * wait while another worker is idle, which matters most when there are not `plenty` left.
   */
  prefetch(plenty: boolean): boolean {
    return this.itemMs < this.targetMs * (plenty ? 10 : 1);
  }

  record(items: number, ms: number, bytes: number): void {
    const itemMs = ms / items;
    // A rise is believed at once, and a fall by degrees: too large a batch is the dearer mistake.
    this.itemMs = this.itemMs === Infinity ? itemMs : Math.max(itemMs, (this.itemMs + itemMs) / 2);
    const fit = Math.min(this.targetMs / this.itemMs, (MAX_BATCH_BYTES * items) / bytes);
    const grown = Math.max(this.items, items * GROWTH);
    this.items = Math.max(1, Math.floor(Math.min(fit || 1, grown, MAX_BATCH_ITEMS)));
  }

  /** The size of the next batch when `remaining` items are left for `workers` to share. */
  share(remaining: number, workers: number): number {
    const fair = Math.max(remaining / (2 * workers), (this.targetMs * TAIL) / this.itemMs);
    return Math.min(this.items, Math.ceil(fair));
  }
}
