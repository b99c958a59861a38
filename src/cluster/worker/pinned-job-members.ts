import type { Job, JobSpec, Session } from '../../runtime/executor.js';
import type { FromLanes, LanesConfig, ToLanes } from '../../topology/batches/protocol.js';
import { Supervisor } from '../../topology/callable/supervisor.js';
import type { FromWorker, MemberMessage, MemberPlacement, ToWorker } from '../protocol.js';
import { lossMessage } from '../protocol.js';
import type { FromMember, MemberConfig, ToMember } from './peer-relay-actor.js';

/** What the members need of their worker session. */
export interface MemberRouter {
  readonly sessionId: string;
  toCaller(message: FromWorker): void;
  toPeer(sessionId: string, message: MemberMessage): void;
}

/** The members of one pinned job that are on this worker. */
export class PinnedJobMembers {
  private readonly running = new Map<number, Job<ToMember>>();
  /** By member, if the job's items are calls. */
  private readonly supervisors = new Map<number, Supervisor>();
  private placements: ReadonlyMap<number, MemberPlacement> = new Map();
  /** Messages from peers that have heard of a start before this worker has. */
  private early: MemberMessage[] = [];
  private closed = false;

  constructor(
    private readonly job: number,
    private readonly router: MemberRouter,
  ) {}

  get size(): number {
    return this.running.size;
  }

  update(session: Session, { spec, placements }: ToWorker & { type: 'placements' }): void {
    const fresh = [...placements].filter(
      ([member, { epoch }]) => epoch !== this.placements.get(member)?.epoch,
    );
    this.placements = placements;
    for (const job of spec.peers ? this.running.values() : []) {
      for (const [peer, { epoch }] of fresh) job.send(0, { type: 'reset', peer, epoch });
    }
    for (const [member, { sessionId }] of fresh) {
      if (sessionId === this.router.sessionId) this.start(session, spec, member);
    }
    for (const message of this.early.splice(0)) this.fromPeer(message);
  }

  fromCaller(member: number, body: unknown): void {
    const supervisor = this.supervisors.get(member);
    if (supervisor) supervisor.send(0, body as ToLanes);
    else this.running.get(member)?.send(0, { type: 'caller', body });
  }

  fromPeer(message: MemberMessage): void {
    if (this.closed) return;
    const from = this.placements.get(message.from)?.epoch ?? 0;
    const to = this.placements.get(message.to)?.epoch ?? 0;
    // A message from or for a member that has been replaced is lost with it.
    if (message.fromEpoch < from || message.toEpoch < to) return;
    if (message.fromEpoch > from || message.toEpoch > to) return void this.early.push(message);
    this.running.get(message.to)?.send(0, { type: 'peer', from: message.from, body: message.body });
  }

  close(atRest: boolean, onClosed?: () => void): void {
    this.closed = true;
    let left = this.running.size;
    if (left === 0) onClosed?.();
    for (const job of this.running.values()) job.close(atRest, () => --left === 0 && onClosed?.());
    this.running.clear();
    for (const supervisor of this.supervisors.values()) supervisor.close();
    this.supervisors.clear();
    this.early = [];
  }

  private supervise(
    config: LanesConfig | undefined,
    member: number,
    toCaller: (body: FromLanes) => void,
  ): Supervisor | undefined {
    if (config?.callLanes === undefined) return undefined;
    const job = (): Job<ToMember> => this.running.get(member)!;
    const supervisor = new Supervisor(
      config,
      1,
      {
        send: (_, body) => job().send(0, { type: 'caller', body }),
        isStarting: () => job().isStarting!(0),
        abandon: (_, call) => job().abandon!(0, call),
      },
      (_, body) => toCaller(body),
    );
    this.supervisors.set(member, supervisor);
    return supervisor;
  }

  private start(session: Session, spec: JobSpec, member: number): void {
    const { thread, epoch } = this.placements.get(member)!;
    const { router, job: id } = this;
    const toCaller = (body: unknown): void =>
      router.toCaller({ type: 'actor', job: id, member, body });
    const supervisor = this.supervise(spec.config as LanesConfig | undefined, member, toCaller);
    const config: MemberConfig = {
      module: spec.module,
      config: supervisor?.config ?? spec.config,
      member,
      members: spec.places.length,
      epochs: new Map([...this.placements].map(([peer, placement]) => [peer, placement.epoch])),
    };
    const module = 'cluster/worker/peer-relay-actor';
    const local: JobSpec = { ...spec, module, config, places: [thread], peers: false };
    const job = session.open<ToMember, FromMember>(local, {
      receive: (_, message) => {
        const { body } = message;
        if (message.type === 'caller')
          return supervisor ? supervisor.receive(0, body as FromLanes) : toCaller(body);
        const { to, toEpoch } = message;
        const stamped = { job: id, from: member, fromEpoch: epoch, to, toEpoch, body };
        router.toPeer(this.placements.get(to)!.sessionId, stamped);
      },
      lost: (_, loss) => {
        job.close(true);
        this.running.delete(member);
        supervisor?.close();
        this.supervisors.delete(member);
        router.toCaller(lossMessage(id, member, loss));
      },
    });
    job.setBusy(true);
    this.running.set(member, job);
  }
}
