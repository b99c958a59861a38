import type { AbandonedCall } from '../executor.js';
import { FORGET_MS } from '../shutdown.js';
import type { CurrentCall } from './thread-status.js';

export interface AbortedCall extends AbandonedCall {
  readonly job: number;
  readonly abortedAt: number;
  /** How many pings had been sent when it was said to have ended. */
  endedAtPing: number | undefined;
}

/** The calls on one thread that nobody waits for, though their jobs go on. The watchdog stops one that blocks it. */
export class AbortedCalls {
  /** Oldest first. */
  private readonly calls = new Set<AbortedCall>();

  constructor(private readonly thread: { readonly pingsSent: number }) {}

  get size(): number {
    return this.calls.size;
  }

  /** Gives the function that says that the call has ended. */
  add(job: number, { task, position, isAlone }: AbandonedCall): () => void {
    const abortedAt = performance.now();
    const call: AbortedCall = { job, task, position, isAlone, abortedAt, endedAtPing: undefined };
    this.calls.add(call);
    return () => void (call.endedAtPing = this.thread.pingsSent);
  }

  /** Forgets the old calls, and those that ended before the last ping that the thread answered. */
  prune(pingsAnswered: number): void {
    const oldest = performance.now() - FORGET_MS;
    for (const call of this.calls) {
      const hasEnded = ((pingsAnswered - (call.endedAtPing ?? pingsAnswered)) | 0) > 0;
      if (hasEnded || call.abortedAt < oldest) this.calls.delete(call);
    }
  }

  /** The call that has the mark, or with no mark the oldest that has not ended. */
  suspect({ job, task, position }: CurrentCall): AbortedCall | undefined {
    for (const call of this.calls) {
      const isMarked = call.job === job && call.task === task && call.position === position;
      if (job === 0 ? call.endedAtPing === undefined : isMarked) return call;
    }
    return undefined;
  }
}
