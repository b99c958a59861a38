import { hostname } from 'node:os';
import type { Executor, Session, SpanSink } from '../../runtime/executor.js';
import type { Bundle, Captured } from '../../serialize/contract.js';
import { OssatureError } from '../../serialize/errors.js';
import type { ToLanes } from '../../topology/batches/protocol.js';
import type { SignedConnection } from '../transport/signed-connection.js';
import type { BlockServerMessage } from '../data/protocol.js';
import { BlockServer } from '../data/worker/block-server.js';
import type { LinkFrame } from '../transport/link-frame.js';
import { ReliableLink } from '../transport/reliable-link.js';
import {
  BLOCK_SERVER_JOB,
  plainCodec,
  type FromWorker,
  type CallerPaths,
  type MemberMessage,
  type RunStatus,
  type ToWorker,
} from '../protocol.js';
import { fromBytes } from '../transport/message-signer.js';
import type { QueueTicket } from '../transport/work-queue.js';
import { QueuedJobLanes } from './queued-job-lanes.js';
import { PinnedJobMembers, type MemberRouter } from './pinned-job-members.js';
import { localizeModulePaths } from './module-paths.js';
import { RunAbortSignals } from './abort-signals.js';

type PeerLink = ReliableLink<
  MemberMessage | BlockServerMessage,
  MemberMessage | BlockServerMessage
>;

export interface WorkerContext {
  readonly broker: SignedConnection;
  readonly pool: Executor;
  /** A thread may have become free. */
  onRoom(): void;
  onEnd(): void;
}

/** The worker's side of a seat: one run, on this worker's threads. */
export class WorkerSession implements MemberRouter {
  readonly run: string;
  readonly seat: string;
  readonly caller: ReliableLink<FromWorker, ToWorker>;
  status: RunStatus | undefined;
  private session: Session | undefined;
  private origin: CallerPaths | undefined;
  private depot: BlockServer | undefined;
  private readonly signals = new RunAbortSignals();
  private readonly peers = new Map<string, PeerLink>();
  private readonly members = new Map<number, PinnedJobMembers>();
  private readonly leases = new Map<number, QueuedJobLanes>();
  /** Tickets that have been claimed, each with the thread that is kept for it. */
  private readonly claims = new Map<number, { ticket: QueueTicket; thread: number }>();
  private stopping = false;
  private ended = false;

  constructor(
    private readonly premises: WorkerContext,
    { run, from, to }: LinkFrame,
  ) {
    this.run = run;
    this.seat = to;
    const address = { run, from: to, to: from };
    this.caller = new ReliableLink(premises.broker, address, {
      receive: (message) => this.handle(message),
      fail: this.fail,
      left: () => void this.end(),
    });
  }

  /** Whether the worker could leave without the run losing anything. */
  get isAtRest(): boolean {
    const jobs = [...this.members.values(), ...this.leases.values()];
    if (this.depot?.isAtRest === false) return false;
    return this.claims.size === 0 && jobs.every(({ size }) => size === 0) && this.caller.isFlushed;
  }

  get partitionBytes(): number {
    return this.depot?.bytes ?? 0;
  }

  get takesWork(): boolean {
    return this.session !== undefined && !this.stopping;
  }

  receive(frame: LinkFrame): void {
    if (this.ended) return;
    (frame.beat === undefined ? this.linkTo(frame.from) : this.caller).receive(frame);
  }

  tick(): void {
    for (const link of [this.caller, ...this.peers.values()]) link.tick();
    for (const { ticket } of this.claims.values()) ticket.message.working();
  }

  claim(ticket: QueueTicket, thread: number): void {
    if (this.claims.has(ticket.number)) return ticket.message.ack();
    this.claims.set(ticket.number, { ticket, thread });
    this.toCaller({ type: 'claim', ticket: ticket.number, thread });
  }

  addLoad(load: number[]): void {
    for (const { thread } of this.claims.values()) load[thread]++;
    for (const leases of this.leases.values()) leases.addLoad(load);
  }

  toCaller(message: FromWorker): void {
    try {
      this.caller.send(message);
    } catch (error) {
      // What cannot leave this process fails its run, and not the worker.
      this.fail(error);
    }
  }

  toSeat(seat: string, mail: MemberMessage): void {
    if (seat === this.seat) this.membersOf(mail.job).fromPeer(mail);
    else this.linkTo(seat).send(mail);
  }

  async end(): Promise<void> {
    if (this.ended) return;
    this.ended = true;
    this.signals.close();
    await this.stop(false);
    for (const link of [this.caller, ...this.peers.values()]) link.close();
    void this.premises.broker.buckets.release(this.run);
    this.premises.onEnd();
  }

  private async stop(audit: boolean): Promise<void> {
    if (this.stopping) return;
    this.stopping = true;
    for (const job of [...this.members.values(), ...this.leases.values()]) job.close(false);
    for (const { ticket } of this.claims.values()) ticket.message.nak();
    this.claims.clear();
    this.premises.onRoom();
    await this.depot?.close();
    await this.session?.end(audit).catch(this.fail);
    if (audit) this.toCaller({ type: 'audited' });
  }

  private readonly fail = (error: unknown): void => {
    if (error instanceof OssatureError && error.code === 'MODULE_FAILED') {
      error.message += ` It was looked for by the worker on ${hostname()}, from ${process.cwd()}.`;
    }
    this.toCaller({ type: 'failed', error: plainCodec.encodeThrown(error) });
  };

  private handle(message: ToWorker): void {
    if (message.type === 'abort') return this.signals.abort(message.signal, message.reason);
    if (this.stopping) return;
    switch (message.type) {
      case 'begin': {
        const bundle = this.signals.adopt(
          localizeModulePaths(fromBytes<Bundle>(message.bundle), message.origin),
        );
        for (const [id, reason] of message.aborted) this.signals.abort(id, reason);
        const { loadTimeoutMs } = message;
        // The functions only pass through here, on their way to the threads.
        const captured = { bundle, codec: plainCodec, needsAudit: true, loadTimeoutMs } as Captured;
        const onSpans: SpanSink = (spans, thread) =>
          this.toCaller({ type: 'spans', spans, thread });
        this.session = this.premises.pool.begin(
          captured,
          this.fail,
          message.traced ? onSpans : undefined,
        );
        this.status = message.status;
        this.origin = message.origin;
        return;
      }
      case 'depot':
        return (this.depot ??= this.openDepot()).receive(undefined, message.mail);
      case 'audit':
        return void this.stop(true);
      case 'close': {
        const confirm = message.confirm ? (): void => this.toCaller({ type: 'closed' }) : undefined;
        (this.leases.get(message.job) ?? this.membersOf(message.job)).close(
          message.atRest,
          confirm,
        );
        return this.premises.onRoom();
      }
      case 'posts':
        return this.membersOf(message.job).update(this.session!, message.spec, message.posts);
      case 'mail':
        return this.membersOf(message.job).fromCaller(message.member, fromBytes(message.body));
      case 'work':
        this.leasesOf(message).send(
          message.thread,
          fromBytes<ToLanes>(message.body),
          message.share,
        );
    }
    if (message.ticket === undefined) return;
    this.claims.get(message.ticket)?.ticket.message.ack();
    this.claims.delete(message.ticket);
    this.premises.onRoom();
  }

  private leasesOf({ job, spec }: ToWorker & { type: 'work' }): QueuedJobLanes {
    const { pool, onRoom } = this.premises;
    const toCaller = (message: FromWorker): void => this.toCaller(message);
    if (spec)
      this.leases.set(
        job,
        new QueuedJobLanes(job, this.session!, spec, pool.places, toCaller, onRoom),
      );
    return this.leases.get(job)!;
  }

  private membersOf(job: number): PinnedJobMembers {
    if (!this.members.has(job)) this.members.set(job, new PinnedJobMembers(job, this));
    return this.members.get(job)!;
  }

  private openDepot(): BlockServer {
    return new BlockServer(this.premises.pool, this.origin!, {
      seat: this.seat,
      send: (seat, body) => {
        if (seat !== undefined) this.linkTo(seat).send(body);
        else this.caller.send({ type: 'mail', job: BLOCK_SERVER_JOB, member: 0, body });
      },
      forget: (seat) => this.linkTo(seat).close(),
    });
  }

  private linkTo(seat: string): PeerLink {
    if (!this.peers.has(seat)) {
      const address = { run: this.run, from: this.seat, to: seat };
      const receive = (mail: MemberMessage | BlockServerMessage): void =>
        'job' in mail ? this.membersOf(mail.job).fromPeer(mail) : this.depot?.receive(seat, mail);
      this.peers.set(
        seat,
        new ReliableLink(this.premises.broker, address, { receive, fail: this.fail }),
      );
    }
    return this.peers.get(seat)!;
  }
}
