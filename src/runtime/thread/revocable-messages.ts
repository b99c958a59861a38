// Revocable messages carry work for a peer, which the sender takes back if the peer is blocked.
import { setTimeout } from 'node:timers';
import type { ThreadStatus } from '../pool/thread-status.js';

/** How long a message may stay unread on a thread that another run is using. */
const UNREAD_MS = 50;

interface UnreadMessage {
  readonly peer: ThreadStatus;
  readonly sentAt: number;
  onWithdrawn(): void;
}

/** Claims a message, for its reader or for its sender, and says whether this side was the first. */
export function claimMessage({ revocable }: ThreadStatus, serial: number): boolean {
  return Atomics.compareExchange(revocable, serial % revocable.length, serial, 0) === serial;
}

/** Those that one thread has sent. Each has a cell in that thread's status until it is claimed. */
export class RevocableMessages {
  /** By cell. */
  private readonly unread = new Map<number, UnreadMessage>();
  private serial = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly status: ThreadStatus) {}

  /** Gives the number to send with the message, or undefined if too many are unread. */
  register(peer: ThreadStatus, onWithdrawn: () => void): number | undefined {
    const { revocable } = this.status;
    const serial = (this.serial = (this.serial % 0x7fffffff) + 1);
    const cell = serial % revocable.length;
    if (Atomics.compareExchange(revocable, cell, 0, serial) !== 0) return undefined;
    this.unread.set(cell, { peer, sentAt: performance.now(), onWithdrawn });
    this.timer ??= setTimeout(() => this.revokeOverdue(), UNREAD_MS);
    return serial;
  }

  /** Forgets the messages to a thread that has died. */
  forget(peer: ThreadStatus): void {
    for (const [cell, message] of this.unread) {
      if (message.peer === peer) Atomics.store(this.status.revocable, cell, 0);
    }
  }

  private revokeOverdue(): void {
    const now = performance.now();
    for (const [cell, { peer, sentAt, onWithdrawn }] of [...this.unread]) {
      const serial = Atomics.load(this.status.revocable, cell);
      if (serial !== 0 && (now - sentAt < UNREAD_MS || !peer.contended.isSet)) continue;
      this.unread.delete(cell);
      if (serial !== 0 && claimMessage(this.status, serial)) onWithdrawn();
    }
    this.timer =
      this.unread.size > 0 ? setTimeout(() => this.revokeOverdue(), UNREAD_MS / 2) : undefined;
  }
}
