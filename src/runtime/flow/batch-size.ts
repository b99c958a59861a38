/** On threads a batch aims to take this long, so that messages cost little and results come promptly. */
export const BATCH_MS = 10;
/** Larger arrays of numbers get fresh pages from the system, which costs more than it saves. */
export const MAX_BATCH_ITEMS = 8192;
export const MAX_BATCH_BYTES = 1 << 20;
/**
 * Where many items are waiting, throughput matters more than latency. Sending each batch takes a core
 * from the workers for a moment, so batches are then longer.
 */
const LONG_BATCH_MS = 40;
const MAX_LENGTHENED_MS = 500;
/** Near a stream's end batches shrink, so that workers finish together, down to this fraction. */
const TAIL = 1 / 10;
/** A batch is at most this many times as large as the last that was measured. */
const GROWTH = 8;

/** Sizes batches from what earlier ones cost. It starts at one item, whose cost may be anything. */
export class BatchSize {
  /** How many items the next batch should have, in a stream of unknown length. */
  items = 1;
  private longItems = 1;
  private itemMs = Infinity;
  private leastMs = 0;

  constructor(
    readonly targetMs: number = BATCH_MS,
    private readonly maxItems: number = MAX_BATCH_ITEMS,
  ) {}

  /** Each batch has a cost of its own, so that they should take about this long. */
  lengthen(ms: number): void {
    this.leastMs = Math.min((this.leastMs + ms) / 2, MAX_LENGTHENED_MS);
  }

  /**
   * Whether to send a busy worker its next batch early. An item that is queued behind a slow one may
   * wait while another worker is idle, which matters most when there are not `plenty` left.
   */
  prefetch(plenty: boolean): boolean {
    return this.itemMs < this.targetMs * (plenty ? 10 : 1);
  }

  record(items: number, ms: number, bytes: number): void {
    const itemMs = ms / items;
    // A rise counts at once, and a fall gradually: too large a batch is the worse mistake.
    this.itemMs = this.itemMs === Infinity ? itemMs : Math.max(itemMs, (this.itemMs + itemMs) / 2);
    const next = (last: number, targetMs: number): number => {
      const fit = Math.min(
        Math.max(targetMs, this.leastMs) / this.itemMs,
        (MAX_BATCH_BYTES * items) / bytes,
      );
      const grown = Math.max(
        last,
        items * (this.leastMs > 2 * LONG_BATCH_MS ? GROWTH ** 2 : GROWTH),
      );
      return Math.max(1, Math.floor(Math.min(fit || 1, grown, this.maxItems)));
    };
    this.items = next(this.items, this.targetMs);
    this.longItems = next(this.longItems, LONG_BATCH_MS);
  }

  /** The size of the next batch when `remaining` items are left for `workers` to share. */
  share(remaining: number, workers: number): number {
    const shortest = (Math.max(this.targetMs, this.leastMs) * TAIL) / this.itemMs;
    const costly = this.leastMs && Math.min(remaining / workers, this.leastMs / this.itemMs);
    const fair = Math.max(remaining / (2 * workers), shortest, costly);
    return Math.min(this.items, Math.ceil(fair));
  }

  /** A longer batch, for workers that hand back what they cannot finish, if enough is `certain` to come. */
  longShare(certain: number, workers: number): number {
    return Math.floor(Math.min(this.longItems, certain / (2 * workers)));
  }

  /** How many items must be waiting for batches to be long, in a stream of unknown length. */
  reserve(workers: number): number {
    return this.longItems > this.items
      ? Math.min(2 * workers * this.longItems, MAX_BATCH_ITEMS)
      : 0;
  }

  /** How long a batch of this many items is planned to take. */
  plannedMs(items: number): number {
    return Math.max(this.targetMs, this.leastMs, items > this.items ? items * this.itemMs : 0);
  }
}
