import type { OssatureError } from '../../serialize/errors.js';
import type { WorkQueue } from '../transport/work-queue.js';

/** Tickets are enqueued again this often, in case the server has lost them. */
const REQUEUE_TICKS = 10;

/** A run's tickets that are in the work queue, and that no worker has claimed yet. */
export class UnclaimedTickets {
  /** Why the server refuses tickets, and for how many ticks it has done so. */
  failure: { readonly error: OssatureError; ticks: number } | undefined;
  /** Each ticket's sequence number in the stream, once the server has accepted it. */
  private readonly open = new Map<number, Promise<number | void>>();
  private ticks = 0;

  constructor(
    private readonly run: string,
    private readonly queue: WorkQueue,
  ) {}

  get isEmpty(): boolean {
    return this.open.size === 0;
  }

  add(ticket: number): void {
    const enqueued = this.queue.enqueue(this.run, ticket).then((seq) => {
      this.failure = undefined;
      return seq;
    }, this.recordFailure);
    this.open.set(ticket, enqueued);
  }

  claimed(ticket: number): void {
    this.open.delete(ticket);
    this.failure = undefined;
  }

  /** Makes the queue again if the server has lost it, and fills it. */
  requeue(): void {
    if (this.isEmpty) return;
    this.queue.open().then(() => {
      for (const ticket of this.open.keys()) this.add(ticket);
    }, this.recordFailure);
  }

  /** Call it only while connected. */
  tick(): void {
    if (this.isEmpty) this.failure = undefined;
    if (this.failure) this.failure.ticks++;
    if (++this.ticks % REQUEUE_TICKS === 0 || this.failure) this.requeue();
  }

  async withdraw(): Promise<void> {
    const unclaimed = [...this.open.values()];
    this.open.clear();
    await Promise.all(
      unclaimed.map((enqueued) => enqueued.then((seq) => seq && this.queue.remove(seq))),
    );
  }

  private readonly recordFailure = (error: OssatureError): void => {
    this.failure = { error, ticks: this.failure?.ticks ?? 0 };
  };
}
