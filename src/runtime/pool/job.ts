import type { AbandonedCall, Job, JobListener, JobSpec, Loss, Withdrawal } from '../executor.js';
import type { IssuedPermit } from './permit.js';
import type { Lease, LeaseOwner } from './lease.js';

/** A member that is running. */
interface Member {
  readonly number: number;
  readonly lease: Lease;
  readonly permit: IssuedPermit | undefined;
  suspended: boolean;
}

/** A group of actors on a pool's threads. */
export class PoolJob<In, Out> implements Job<In> {
  private readonly id: number;
  /** Where each member is now. `spec.places` has where it started. */
  private readonly places: number[];
  private readonly members = new Map<number, Member>();
  private busy = false;
  private closed = false;

  constructor(
    private readonly session: LeaseOwner,
    private readonly spec: JobSpec,
    private readonly listener: JobListener<Out>,
  ) {
    this.id = session.threads.nextId();
    this.places = [...spec.places];
  }

  send(member: number, body: In, transfer?: readonly ArrayBuffer[]): void {
    if (this.closed) return;
    if (this.spec.peers) this.startGroup();
    const { lease } = this.members.get(member) ?? this.start(member);
    lease.thread.post({ type: 'message', job: this.id, body }, transfer);
  }

  setBusy(busy: boolean): void {
    if (busy === this.busy) return;
    this.busy = busy;
    for (const { lease } of this.members.values()) lease.countAwaited(busy ? 1 : -1);
  }

  isStarting(member: number): boolean {
    const status = this.members.get(member)?.lease.thread.status;
    return status !== undefined && (!status.attached.isSet || status.loading.isSet);
  }

  abandon(member: number, call: AbandonedCall): () => void {
    const thread = this.members.get(member)?.lease.thread;
    if (!thread || thread.inline) return () => {};
    const onEnd = thread.abortedCalls.add(this.id, call);
    this.session.threads.watchdog.watch(thread);
    return onEnd;
  }

  close(atRest: boolean, onClosed?: () => void): void {
    if (this.closed) return;
    this.closed = true;
    for (const member of [...this.members.values()]) this.stop(member, atRest, onClosed);
  }

  private get label(): string {
    return this.spec.label ?? this.spec.module;
  }

  private start(number: number): Member {
    const { session, listener, places, label } = this;
    const { module, config, stateful = false, deadlines = false } = this.spec;
    const lease = session.leaseAt(places[number]);
    const { thread } = lease;
    const permit = listener.blocked && thread.permits.issue();
    const member = { number, lease, permit, suspended: false };
    this.members.set(number, member);
    thread.actors.set(this.id, {
      stateful,
      deadlines,
      afterPing: thread.pingsSent,
      isBusy: () => this.busy,
      receive: (body) => {
        try {
          listener.receive(number, body as Out);
          if (places[number] !== this.spec.places[number]) this.moveBack(member);
        } catch (error) {
          session.fail(error);
        }
      },
      lost: (loss) => this.lost(member, loss),
      blocked: () => this.moveAway(member),
      withdrawn: () => this.resume(member),
    });
    // A peer may hear from another before it hears from the caller, and must then find its job.
    thread[this.spec.peers ? 'post' : 'postSoon']({
      type: 'open',
      session: session.id,
      job: this.id,
      module,
      config,
      places,
      member: number,
      label,
      traced: session.onSpans !== undefined,
      stateful,
      permit: permit?.address,
    });
    if (this.busy) lease.countAwaited(1);
    if (deadlines) session.threads.watchdog.watch(thread);
    return member;
  }

  private startGroup(): void {
    const { places } = this;
    if (this.members.size === places.length) return;
    const fresh = [...places.keys()].filter((m) => !this.members.has(m)).map((m) => this.start(m));
    for (const { lease } of fresh) {
      for (const peer of this.members.values()) lease.thread.connectPeer(peer.lease.thread);
    }
  }

  private stop({ number, lease, permit }: Member, atRest: boolean, onClosed?: () => void): void {
    const { thread } = lease;
    this.members.delete(number);
    permit?.cancel();
    const hasBegun = permit?.wasUsed ?? true;
    lease.wasUsed ||= hasBegun;
    thread.actors.delete(this.id);
    thread[atRest ? 'postSoon' : 'post']({ type: 'close', job: this.id, confirm: !atRest });
    if (atRest || thread.dead) onClosed?.();
    else {
      const cleanup = this.spec.stateful && hasBegun ? this.label : undefined;
      const closedAt = performance.now();
      thread.abandoned.set(this.id, { closedAt, mayBeRunning: lease.wasUsed, cleanup, onClosed });
      this.session.threads.watchdog.watch(thread);
    }
    if (this.busy) lease.countAwaited(-1);
  }

  /** Takes a member's work off its blocked thread, if another thread could do it. */
  private moveAway(member: Member): void {
    const { places } = this;
    const { id, threads } = this.session;
    if (!this.busy || !member.lease.thread.isUsedByOthers(id)) return;
    const free = threads.ranking().filter((place) => threads.isFree(place, id));
    // Peers know each other by their places.
    const mayMove = !this.spec.peers || places.length === 1;
    const spare = mayMove ? free.find((place) => !places.includes(place)) : undefined;
    const isAvailable = (place: number): boolean =>
      places.includes(place) && !this.members.get(places.indexOf(place))?.suspended;
    if (spare !== undefined || free.some(isAvailable)) this.offerWithdrawal(member, spare);
  }

  /** A member that moved to a thread that its run also uses goes back once its own place is free. */
  private moveBack(member: Member): void {
    const { id, threads } = this.session;
    const home = this.spec.places[member.number];
    if (member.lease.thread.awaitedBy(id) < 2 || this.places.includes(home)) return;
    if (threads.isFree(home, id)) this.offerWithdrawal(member, home);
  }

  /** Without a `place` to move to, the member is suspended. */
  private offerWithdrawal(member: Member, place: number | undefined): void {
    const { number, permit } = member;
    const { thread } = member.lease;
    const isRunning = (): boolean => this.members.get(number) === member && thread.usable;
    if (!permit || member.suspended || !isRunning()) return;
    this.listener.blocked!(number, (): Withdrawal | undefined => {
      if (!permit.revoke()) return undefined;
      thread.drain();
      if (!isRunning()) return undefined;
      if (place === undefined) {
        member.suspended = true;
        thread.post({ type: 'withdraw', job: this.id });
        return 'suspended';
      }
      this.stop(member, true);
      this.places[number] = place;
      return 'moved';
    });
  }

  private resume(member: Member): void {
    if (!member.suspended) return;
    member.suspended = false;
    member.permit!.renew();
    this.listener.resumed?.(member.number);
  }

  private lost(member: Member, loss: Loss): void {
    if (this.members.get(member.number) !== member) return;
    this.members.delete(member.number);
    this.listener.lost(member.number, loss);
    if (!this.closed) this.resume(member);
    // The survivors learn of the loss by being connected to the replacement.
    if (this.spec.peers && this.busy && !this.closed) this.startGroup();
  }
}
