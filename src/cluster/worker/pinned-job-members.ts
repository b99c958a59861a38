import type { Job, JobSpec, Session } from '../../runtime/executor.js';
import {
  packLoss,
  type FromWorker,
  type MemberMessage,
  type MemberPlacement,
} from '../protocol.js';
import type { FromMember, MemberConfig, ToMember } from './member-actor.js';

export interface MemberRouter {
  readonly seat: string;
  toCaller(message: FromWorker): void;
  toSeat(seat: string, mail: MemberMessage): void;
}

/** The members of one pinned job that are on this worker. */
export class PinnedJobMembers {
  private readonly running = new Map<number, Job<ToMember>>();
  private posts: ReadonlyMap<number, MemberPlacement> = new Map();
  /** Mail from peers that have heard of a start before this worker has. */
  private early: MemberMessage[] = [];
  private closed = false;

  constructor(
    private readonly job: number,
    private readonly outlets: MemberRouter,
  ) {}

  get size(): number {
    return this.running.size;
  }

  update(session: Session, spec: JobSpec, posts: ReadonlyMap<number, MemberPlacement>): void {
    const fresh = [...posts].filter(
      ([member, { epoch }]) => epoch !== this.posts.get(member)?.epoch,
    );
    this.posts = posts;
    for (const job of spec.peers ? this.running.values() : []) {
      for (const [peer, { epoch }] of fresh) job.send(0, { type: 'reset', peer, epoch });
    }
    for (const [member, post] of fresh) {
      if (post.seat === this.outlets.seat) this.start(session, spec, member, post);
    }
    for (const mail of this.early.splice(0)) this.fromPeer(mail);
  }

  fromCaller(member: number, body: unknown): void {
    this.running.get(member)?.send(0, { type: 'caller', body });
  }

  fromPeer(mail: MemberMessage): void {
    if (this.closed) return;
    const [from, to] = [mail.from, mail.to].map((member) => this.posts.get(member)?.epoch ?? 0);
    // Mail from or for a member that has been replaced is lost with it.
    if (mail.fromEpoch < from || mail.toEpoch < to) return;
    if (mail.fromEpoch > from || mail.toEpoch > to) return void this.early.push(mail);
    this.running.get(mail.to)?.send(0, { type: 'peer', from: mail.from, body: mail.body });
  }

  close(atRest: boolean, onClosed?: () => void): void {
    this.closed = true;
    let left = this.running.size;
    if (left === 0) onClosed?.();
    for (const job of this.running.values()) job.close(atRest, () => --left === 0 && onClosed?.());
    this.running.clear();
    this.early = [];
  }

  private start(
    session: Session,
    spec: JobSpec,
    member: number,
    { thread, epoch }: MemberPlacement,
  ): void {
    const { outlets, job: id } = this;
    const config: MemberConfig = {
      program: spec.module,
      config: spec.config,
      member,
      members: spec.places.length,
      epochs: new Map([...this.posts].map(([peer, post]) => [peer, post.epoch])),
    };
    const local = {
      ...spec,
      module: 'cluster/worker/member-actor' as const,
      config,
      places: [thread],
      peers: false,
    };
    const job = session.open<ToMember, FromMember>(local, {
      receive: (_, message) => {
        const { body } = message;
        if (message.type === 'caller')
          return outlets.toCaller({ type: 'mail', job: id, member, body });
        const { to, toEpoch } = message;
        outlets.toSeat(this.posts.get(to)!.seat, {
          job: id,
          from: member,
          fromEpoch: epoch,
          to,
          toEpoch,
          body,
        });
      },
      lost: (_, loss) => {
        job.close(true);
        this.running.delete(member);
        outlets.toCaller({ type: 'lost', job: id, member, loss: packLoss(loss) });
      },
    });
    job.setBusy(true);
    this.running.set(member, job);
  }
}
