import type { Job, Loss } from '../../runtime/executor.js';
import { toBytes } from '../seal.js';
import type { Seat, Seats } from './seats.js';

/** What a job needs of its session. */
export interface JobScope {
  /** Undefined until there is a connection. */
  readonly seats: Seats | undefined;
  /** The threads of all usable workers. */
  readonly threads: number;
  nextNumber(): number;
  offer(ticket: number): void;
}

/** What a session needs of its jobs. */
export interface RemoteJob extends Job<unknown> {
  /** Workers may have come or gone. */
  survey(): void;
  /** Whether it has messages that no worker has taken. */
  isWaiting(): boolean;
  tickets(): number[];
  /** Gives the claimant its batch, and says so, if the ticket is this job's and still open. */
  grant(seat: Seat, claim: { ticket: number; thread: number }): boolean;
  receive(seat: Seat, member: number, body: unknown): void;
  /** With no member, the whole seat is lost. Says whether the job had anything there. */
  lost(seat: Seat, member: number | undefined, loss: Loss): boolean;
}

/** Copies a message now, and detaches what it moves, as posting it to a thread would. */
export function takeMessage(message: unknown, transfer: readonly ArrayBuffer[] = []): Uint8Array {
  const bytes = toBytes(message);
  if (transfer.length > 0) structuredClone(undefined, { transfer: [...transfer] });
  return bytes;
}
