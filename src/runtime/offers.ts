// Offers: messages with work for a peer, which the sender takes back if the peer is blocked.
import { setTimeout } from 'node:timers';
import type { Status } from './status.js';

/** How long an offer may lie unread on a thread that another run is using. */
const UNREAD_MS = 50;

interface Offer {
  readonly peer: Status;
  readonly sentAt: number;
  onWithdrawn(): void;
}

/** Settles an offer, for its reader or for its sender, and says whether this side was the first. */
export function takeOffer({ offers }: Status, serial: number): boolean {
  return Atomics.compareExchange(offers, serial % offers.length, serial, 0) === serial;
}

/** The offers that one thread has made. Each has a cell in that thread's status until it is taken. */
export class Offers {
  /** By cell. */
  private readonly open = new Map<number, Offer>();
  private serial = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly status: Status) {}

  /** Gives the number to send with the message, or undefined if too many offers are unread. */
  make(peer: Status, onWithdrawn: () => void): number | undefined {
    const { offers } = this.status;
    const serial = (this.serial = (this.serial % 0x7fffffff) + 1);
    const cell = serial % offers.length;
    if (Atomics.compareExchange(offers, cell, 0, serial) !== 0) return undefined;
    this.open.set(cell, { peer, sentAt: performance.now(), onWithdrawn });
    this.timer ??= setTimeout(() => this.review(), UNREAD_MS);
    return serial;
  }

  /** Forgets the offers to a thread that has died. */
  forget(peer: Status): void {
    for (const [cell, offer] of this.open) {
      if (offer.peer === peer) Atomics.store(this.status.offers, cell, 0);
    }
  }

  private review(): void {
    const now = performance.now();
    for (const [cell, { peer, sentAt, onWithdrawn }] of [...this.open]) {
      const serial = Atomics.load(this.status.offers, cell);
      if (serial !== 0 && (now - sentAt < UNREAD_MS || !peer.isContended)) continue;
      this.open.delete(cell);
      if (serial !== 0 && takeOffer(this.status, serial)) onWithdrawn();
    }
    this.timer = this.open.size > 0 ? setTimeout(() => this.review(), UNREAD_MS / 2) : undefined;
  }
}
