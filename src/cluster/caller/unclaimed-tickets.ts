import type { OssatureError } from '../../serialize/errors.js';
import type { WorkQueue } from '../transport/work-queue.js';

/** Tickets are offered again this often, in case the server has lost them. */
const REQUEUE_TICKS = 10;

/** A run's tickets that are in the work queue, and that no worker has claimed yet. */
export class UnclaimedTickets {
  /** Why the server has taken none for that many ticks. */
  refusal: { readonly error: OssatureError; ticks: number } | undefined;
  /** Each with its number in the stream, if it got there. */
  private readonly open = new Map<number, Promise<number | void>>();
  private ticks = 0;

  constructor(
    private readonly run: string,
    private readonly tickets: WorkQueue,
  ) {}

  get isEmpty(): boolean {
    return this.open.size === 0;
  }

  add(ticket: number): void {
    const offered = this.tickets.enqueue(this.run, ticket).then((seq) => {
      this.refusal = undefined;
      return seq;
    }, this.refused);
    this.open.set(ticket, offered);
  }

  claimed(ticket: number): void {
    this.open.delete(ticket);
    this.refusal = undefined;
  }

  /** Makes the queue again if the server has lost it, and fills it. */
  requeue(): void {
    if (this.isEmpty) return;
    this.tickets.open().then(() => {
      for (const ticket of this.open.keys()) this.add(ticket);
    }, this.refused);
  }

  /** Call it only while the server is there. */
  tick(): void {
    if (this.isEmpty) this.refusal = undefined;
    if (this.refusal) this.refusal.ticks++;
    if (++this.ticks % REQUEUE_TICKS === 0 || this.refusal) this.requeue();
  }

  async withdraw(): Promise<void> {
    const offers = [...this.open.values()];
    this.open.clear();
    await Promise.all(
      offers.map((offered) => offered.then((seq) => seq && this.tickets.remove(seq))),
    );
  }

  private readonly refused = (error: OssatureError): void => {
    this.refusal = { error, ticks: this.refusal?.ticks ?? 0 };
  };
}
