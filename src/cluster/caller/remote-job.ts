import type { Job, JobListener, JobSpec, Loss } from '../../runtime/executor.js';
import { toBytes } from '../transport/value-bytes.js';
import type { RemoteSession, RemoteSessions } from './sessions-on-workers.js';

/** What a job needs of its session. */
export interface RemoteJobContext {
  /** Undefined until there is a connection. */
  readonly remotes: RemoteSessions | undefined;
  /** The threads of all usable workers. */
  readonly threads: number;
  nextNumber(): number;
  enqueue(ticket: number): void;
  /** Keeps the worker session open until it has confirmed a `close`. */
  awaitClosed(remote: RemoteSession): void;
}

/** Gets what workers send for one job, or for the block servers, and is told as workers come and go. */
export interface WorkerListener {
  /** Workers may have come or gone. */
  workersChanged(): void;
  /** Whether it has messages that no worker has taken. */
  isWaiting(): boolean;
  receive(remote: RemoteSession, member: number, body: unknown): void;
  /** With no member, the whole worker session is lost. Says whether it had work there. */
  lost(remote: RemoteSession, member: number | undefined, loss: Loss): boolean;
}

/** The caller's end of a job whose actors are on workers: the base of `PinnedJob` and `QueuedJob`. */
export abstract class RemoteJob implements Job<unknown> {
  protected busy = false;
  protected closed = false;

  constructor(
    protected readonly id: number,
    protected readonly context: RemoteJobContext,
    protected readonly spec: JobSpec,
    protected readonly listener: JobListener<unknown>,
  ) {}

  /** Copies the message now, and detaches what it moves, as posting it to a thread would. */
  send(member: number, message: unknown, transfer: readonly ArrayBuffer[] = []): void {
    if (this.closed) return;
    const body = toBytes(message);
    if (transfer.length > 0) structuredClone(undefined, { transfer: [...transfer] });
    this.route(member, body, message);
  }

  setBusy(busy: boolean): void {
    this.busy = busy;
  }

  close(atRest: boolean): void {
    if (this.closed) return;
    this.closed = true;
    const confirm = !atRest && this.spec.stateful === true;
    for (const remote of this.clear()) {
      if (confirm) this.context.awaitClosed(remote);
      remote.link.send({ type: 'close', job: this.id, atRest, confirm });
    }
  }

  /** `body` is `message` as bytes. */
  protected abstract route(member: number, body: Uint8Array, message: unknown): void;

  /** Forgets all that the job holds, and gives the worker sessions that it was on. */
  protected abstract clear(): Iterable<RemoteSession>;
}
