import type { Job, JobListener, JobSpec, Loss } from './executor.js';
import type { PoolSession } from './session.js';
import type { Thread } from './thread.js';

/** A group of actors on a pool's threads. */
export class PoolJob<In, Out> implements Job<In> {
  private readonly id: number;
  private readonly session: PoolSession;
  private readonly spec: JobSpec;
  private readonly listener: JobListener<Out>;
  /** The thread of each member that is running. */
  private readonly members = new Map<number, Thread>();
  private busy = false;
  private closed = false;

  constructor(session: PoolSession, spec: JobSpec, listener: JobListener<Out>) {
    this.id = session.pool.nextId();
    this.session = session;
    this.spec = spec;
    this.listener = listener;
  }

  send(member: number, body: In, transfer?: readonly ArrayBuffer[]): void {
    if (this.closed) return;
    if (this.spec.peers) this.startGroup();
    const thread = this.members.get(member) ?? this.start(member);
    thread.post({ type: 'mail', job: this.id, body }, transfer);
  }

  setBusy(busy: boolean): void {
    if (busy === this.busy) return;
    this.busy = busy;
    for (const thread of this.members.values()) thread.hold(busy ? 1 : -1);
  }

  close(atRest: boolean): void {
    if (this.closed) return;
    this.closed = true;
    for (const thread of this.members.values()) {
      thread.tenants.delete(this.id);
      thread.post({ type: 'close', job: this.id, confirm: !atRest });
      if (!atRest) {
        thread.abandoned.set(this.id, performance.now());
        this.session.pool.watchdog.watch(thread);
      }
    }
    this.setBusy(false);
    this.members.clear();
  }

  private start(member: number): Thread {
    const { program, config, places, stateful = false, deadlines = false } = this.spec;
    const thread = this.session.thread(places[member]);
    this.members.set(member, thread);
    thread.tenants.set(this.id, {
      stateful,
      deadlines,
      afterPing: thread.pingsSent,
      isBusy: () => this.busy,
      receive: (body) => {
        try {
          this.listener.receive(member, body as Out);
        } catch (error) {
          this.session.fail(error);
        }
      },
      lost: (loss) => this.lost(member, loss),
    });
    const session = this.session.id;
    const traced = this.session.onSpans && (this.spec.label ?? program);
    thread.post({ type: 'open', session, job: this.id, program, config, places, member, traced });
    if (this.busy) thread.hold(1);
    if (deadlines) this.session.pool.watchdog.watch(thread);
    return thread;
  }

  private startGroup(): void {
    const { places } = this.spec;
    if (this.members.size === places.length) return;
    const fresh = [...places.keys()].filter((m) => !this.members.has(m)).map((m) => this.start(m));
    for (const thread of fresh) {
      for (const peer of this.members.values()) thread.wire(peer);
    }
  }

  private lost(member: number, loss: Loss): void {
    if (this.closed) return;
    this.members.delete(member);
    this.listener.lost(member, loss);
    // The survivors learn of the loss by being wired to the replacement.
    if (this.spec.peers && this.busy && !this.closed) this.startGroup();
  }
}
