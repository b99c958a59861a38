// Offers: messages with work for a peer, which the sender takes back if the peer is blocked.
import { setTimeout } from 'node:timers';
import type { ThreadStatus } from '../pool/thread-status.js';

/** How long an offer may lie unread on a thread that another run is using. */
const UNREAD_MS = 50;

interface UnreadMessage {
  readonly peer: ThreadStatus;
  readonly sentAt: number;
  onWithdrawn(): void;
}

/** Settles an offer, for its reader or for its sender, and says whether this side was the first. */
export function claimMessage({ revocable: offers }: ThreadStatus, serial: number): boolean {
  return Atomics.compareExchange(offers, serial % offers.length, serial, 0) === serial;
}

/** The offers that one thread has made. Each has a cell in that thread's status until it is taken. */
export class RevocableMessages {
  /** By cell. */
  private readonly unread = new Map<number, UnreadMessage>();
  private serial = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly status: ThreadStatus) {}

  /** Gives the number to send with the message, or undefined if too many offers are unread. */
  register(peer: ThreadStatus, onWithdrawn: () => void): number | undefined {
    const { revocable: offers } = this.status;
    const serial = (this.serial = (this.serial % 0x7fffffff) + 1);
    const cell = serial % offers.length;
    if (Atomics.compareExchange(offers, cell, 0, serial) !== 0) return undefined;
    this.unread.set(cell, { peer, sentAt: performance.now(), onWithdrawn });
    this.timer ??= setTimeout(() => this.revokeOverdue(), UNREAD_MS);
    return serial;
  }

  /** Forgets the offers to a thread that has died. */
  forget(peer: ThreadStatus): void {
    for (const [cell, offer] of this.unread) {
      if (offer.peer === peer) Atomics.store(this.status.revocable, cell, 0);
    }
  }

  private revokeOverdue(): void {
    const now = performance.now();
    for (const [cell, { peer, sentAt, onWithdrawn }] of [...this.unread]) {
      const serial = Atomics.load(this.status.revocable, cell);
      if (serial !== 0 && (now - sentAt < UNREAD_MS || !peer.isContended)) continue;
      this.unread.delete(cell);
      if (serial !== 0 && claimMessage(this.status, serial)) onWithdrawn();
    }
    this.timer =
      this.unread.size > 0 ? setTimeout(() => this.revokeOverdue(), UNREAD_MS / 2) : undefined;
  }
}
