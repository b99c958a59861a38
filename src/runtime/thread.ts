import { MessageChannel, receiveMessageOnPort, type Transferable } from 'node:worker_threads';
import { outsideAsyncContext } from './async-context.js';
import type { Engine, EngineStarter } from './engine.js';
import type { Loss, SpanSink } from './executor.js';
import type { FromThread, ToThread } from './protocol.js';
import { Status, type Whereabouts } from './status.js';

/** The caller's side of an actor. */
export interface Tenant {
  readonly stateful: boolean;
  readonly deadlines: boolean;
  /** The thread's `pingsSent` when it was opened. */
  readonly afterPing: number;
  isBusy(): boolean;
  receive(body: unknown): void;
  lost(loss: Loss): void;
}

/** The caller's side of a session that has begun on a thread. */
export interface Lease {
  readonly onSpans: SpanSink | undefined;
  audited(thread: Thread): void;
  failed(message: FromThread & { type: 'failed' }): void;
  lost(thread: Thread): void;
}

/** The caller's side of one thread, from its start to its death. A replacement is a new Thread. */
export class Thread {
  readonly place: number;
  readonly status = new Status();
  /** By job. */
  readonly tenants = new Map<number, Tenant>();
  /** By session. */
  readonly leases = new Map<number, Lease>();
  /** Jobs that were closed amid work and have not stopped yet, and when they were closed. */
  readonly abandoned = new Map<number, number>();
  pingsSent = 0;
  dead = false;
  private readonly engine: Engine;
  private readonly wired = new WeakSet<Thread>();
  private stopping: Promise<void> | undefined;
  private holds = 0;

  constructor(place: number, start: EngineStarter) {
    this.place = place;
    this.engine = outsideAsyncContext(() => start(this.status, (cause) => this.die(cause, false)));
    this.engine.port.on('message', (message: FromThread) => this.receive(message)).unref();
  }

  /** False from the moment its death is known, while its last messages are still being read. */
  get usable(): boolean {
    return !this.stopping;
  }

  get inline(): boolean {
    return this.engine.inline;
  }

  post(message: ToThread, transfer?: readonly Transferable[]): void {
    this.engine.port.postMessage(message, transfer);
  }

  /** Pings the thread unless it owes an answer, and says whether it did. */
  ping(): boolean {
    if (this.status.pings !== this.pingsSent) return false;
    this.pingsSent = (this.pingsSent + 1) | 0;
    this.post({ type: 'ping' });
    return true;
  }

  /** Counts the reasons to keep the process alive for this thread. */
  hold(change: 1 | -1): void {
    this.holds += change;
    if (this.holds === (change > 0 ? 1 : 0) && !this.dead) this.engine.keepAlive(change > 0);
  }

  /** Gives the two threads a port to each other, if they have none. */
  wire(peer: Thread): void {
    if (peer === this || this.wired.has(peer)) return;
    const { port1, port2 } = new MessageChannel();
    for (const [from, to, port] of [
      [this, peer, port1],
      [peer, this, port2],
    ] as const) {
      from.wired.add(to);
      from.post({ type: 'wire', place: to.place, port, status: to.status.buffer }, [port]);
    }
  }

  /**
   * Ends the thread, if it has not ended, and tells those who had work on it. Whoever ends a running
   * thread for what its mark said gives that `mark`, since the next reading may differ.
   */
  die(cause: Error, overdue: boolean, mark: Whereabouts = this.status.read()): void {
    if (this.stopping) return;
    const { job, task, position, step } = mark;
    this.stopping = this.engine.stop();
    // Results that the thread posted count; new work that they set off is lost with the rest.
    for (let entry; (entry = receiveMessageOnPort(this.engine.port));) {
      this.receive(entry.message as FromThread);
    }
    this.dead = true;
    this.engine.port.close();
    for (const lease of [...this.leases.values()]) lease.lost(this);
    for (const [id, tenant] of [...this.tenants]) {
      const culprit = job === id ? { task, position, step } : job === 0 ? 'unknown' : 'other';
      tenant.lost({ cause, overdue, culprit });
    }
  }

  async stop(): Promise<void> {
    this.die(new Error('The runtime was closed.'), false);
    await this.stopping;
  }

  private receive(message: FromThread): void {
    if (this.dead) return;
    switch (message.type) {
      case 'mail':
        return this.tenants.get(message.job)?.receive(message.body);
      case 'closed':
        return void this.abandoned.delete(message.job);
      case 'spans':
        return this.leases.get(message.session)?.onSpans?.(message.spans, this.place);
      case 'audited':
        return this.leases.get(message.session)?.audited(this);
      case 'failed':
        return this.leases.get(message.session)?.failed(message);
      case 'print':
        return void process[message.stream].write(message.data);
    }
  }
}
