import type { Loss } from '../../runtime/executor.js';
import type { MemberPlacement } from '../protocol.js';
import { RemoteJob, type WorkerListener } from './remote-job.js';
import type { RemoteSession } from './sessions-on-workers.js';

/** A job whose members each stay on one worker's thread: a lone Atomic, a Filter, or peers. */
export class PinnedJob extends RemoteJob implements WorkerListener {
  /** The members that are running. */
  private readonly members = new Map<number, RemoteSession>();
  private readonly placements = new Map<number, MemberPlacement>();
  private readonly backlog: { member: number; body: Uint8Array }[] = [];

  workersChanged(): void {
    if (!this.isWaiting()) return;
    const wanted = this.spec.peers
      ? this.spec.places.keys()
      : this.backlog.map(({ member }) => member);
    if (!this.start([...new Set(wanted)].filter((member) => !this.members.has(member)))) return;
    for (const { member, body } of this.backlog.splice(0)) {
      this.members.get(member)!.link.send({ type: 'actor', job: this.id, member, body });
    }
  }

  isWaiting(): boolean {
    // The survivors of a group learn of a loss from the replacement's placement.
    const lacksPeer =
      this.spec.peers === true && this.busy && this.members.size < this.spec.places.length;
    return !this.closed && (this.backlog.length > 0 || lacksPeer);
  }

  receive(remote: RemoteSession, member: number, body: unknown): void {
    if (this.members.get(member) === remote) this.listener.receive(member, body);
  }

  lost(remote: RemoteSession, member: number | undefined, loss: Loss): boolean {
    const gone = [...this.members.keys()].filter(
      (m) => this.members.get(m) === remote && (member ?? m) === m,
    );
    for (const m of gone) {
      // Until this loop reaches it a member counts as running, so what is sent to it is lost with it.
      this.members.delete(m);
      const kept = this.backlog.filter((entry) => entry.member !== m);
      this.backlog.splice(0, Infinity, ...kept);
      if (!this.closed) this.listener.lost(m, loss);
    }
    this.workersChanged();
    return gone.length > 0;
  }

  protected route(member: number, body: Uint8Array): void {
    this.backlog.push({ member, body });
    this.workersChanged();
  }

  protected clear(): Iterable<RemoteSession> {
    const remotes = new Set(this.members.values());
    this.members.clear();
    this.backlog.length = 0;
    return remotes;
  }

  /** Says whether there were workers to start them on. */
  private start(fresh: readonly number[]): boolean {
    const { spec, placements } = this;
    for (const member of fresh) {
      const target = this.context.remotes?.threadFor(spec.places[member]);
      if (!target) return false;
      const epoch = (placements.get(member)?.epoch ?? 0) + 1;
      this.members.set(member, target.remote);
      placements.set(member, { sessionId: target.remote.id, thread: target.thread, epoch });
    }
    if (fresh.length === 0) return true;
    for (const { link } of new Set(this.members.values())) {
      link.send({ type: 'placements', job: this.id, spec, placements });
    }
    return true;
  }
}
