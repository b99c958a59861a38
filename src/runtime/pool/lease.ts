import type { Captured } from '../../serialize/contract.js';
import { LoadDeadline } from '../../serialize/functions/revive/load-deadline.js';
import type { SpanSink } from '../executor.js';
import type { SessionMessage } from './protocol.js';
import type { SessionHandle, ThreadHandle } from './thread-handle.js';
import type { ThreadSet } from './thread-set.js';

/** What leases and jobs need from their session. */
export interface LeaseOwner {
  readonly id: number;
  readonly threads: ThreadSet;
  readonly captured: Captured;
  readonly onSpans: SpanSink | undefined;
  deaths: number;
  /** The lease of the live thread at `place`, to which the run's functions have been sent. */
  leaseAt(place: number): Lease;
  fail(error: unknown): void;
}

/** One session's use of one thread, until the session ends or the thread dies. */
export class Lease implements SessionHandle {
  /** The thread may have called the run's functions. Final once the session's jobs are closed. */
  wasUsed = false;
  private load: LoadDeadline | undefined;
  private onAudited: (() => void) | undefined;

  constructor(
    private readonly session: LeaseOwner,
    readonly thread: ThreadHandle,
  ) {
    thread.sessions.set(session.id, this);
  }

  /** The run awaits one more answer from the thread, or one fewer. */
  countAwaited(change: 1 | -1): void {
    const { thread, session } = this;
    thread.countAwaited(session.id, change);
    if (change > 0 && thread.isContended && session.threads.places > 1) {
      session.threads.watchdog.watchContended(thread);
    }
  }

  /** Calls back once the thread has found no write to a capture, or need not look for one. */
  audit(onAudited: () => void): void {
    if (this.thread.dead) return onAudited();
    this.onAudited = onAudited;
    this.countAwaited(1);
    this.thread.post({ type: 'audit', session: this.session.id });
  }

  end(): void {
    this.stopWaiting();
    this.thread.sessions.delete(this.session.id);
    this.thread.postSoon({ type: 'end', session: this.session.id });
  }

  receive(message: SessionMessage): void {
    const { session, thread } = this;
    switch (message.type) {
      case 'used':
        return void (this.wasUsed = true);
      case 'audited':
        return this.endAudit();
      case 'spans':
        return session.onSpans?.(message.spans, thread.place);
      case 'failed':
        return session.fail(session.captured.codec.decodeThrown(message.error));
      case 'loading': {
        const fail = (error: unknown): void => session.fail(error);
        const isInOtherCall = (): boolean => !thread.inline && thread.status.sample().job !== 0;
        this.load ??= new LoadDeadline(session.captured.loadTimeoutMs, fail, isInOtherCall);
        return this.load.listener(message.step);
      }
    }
  }

  /** A thread that has called none of the run's functions since its last audit needs no other. */
  blocked(): void {
    if (!this.wasUsed) this.endAudit();
  }

  lost(): void {
    this.session.deaths++;
    this.stopWaiting();
  }

  private stopWaiting(): void {
    this.load?.listener(undefined);
    this.endAudit();
  }

  private endAudit(): void {
    const { onAudited } = this;
    if (!onAudited) return;
    this.onAudited = undefined;
    this.countAwaited(-1);
    onAudited();
  }
}
