import { hostname } from 'node:os';
import type { Executor, Session, SpanSink } from '../../runtime/executor.js';
import type { Captured } from '../../serialize/contract.js';
import { OssatureError } from '../../serialize/errors.js';
import { plainCodec } from '../../serialize/values/codec.js';
import type { SignedConnection } from '../transport/signed-connection.js';
import type { BlockServerMessage } from '../data/protocol.js';
import { BlockServer } from '../data/worker/block-server.js';
import type { LinkFrame } from '../transport/link-frame.js';
import { ReliableLink } from '../transport/reliable-link.js';
import type { CallerPaths, FromWorker, MemberMessage, RunStatus, ToWorker } from '../protocol.js';
import { BLOCK_SERVER_JOB } from '../protocol.js';
import { fromBytes } from '../transport/value-bytes.js';
import type { QueueTicket } from '../transport/work-queue.js';
import { QueuedLaneRunner } from './queued-lane-runner.js';
import { PinnedJobMembers, type MemberRouter } from './pinned-job-members.js';
import { decodeBundle } from './function-bundle-decoding.js';
import { AbortSignalCopies } from './abort-signal-copies.js';

type PeerMessage = MemberMessage | BlockServerMessage;
type PeerLink = ReliableLink<PeerMessage, PeerMessage>;

/** What a session needs of its worker. */
export interface WorkerContext {
  readonly connection: SignedConnection;
  readonly pool: Executor;
  /** A thread may have become free. */
  onThreadFree(): void;
  onEnd(): void;
}

/** One run's part on this worker: its jobs, any block server, and links to its caller and peers. */
export class WorkerSession implements MemberRouter {
  readonly run: string;
  readonly sessionId: string;
  readonly caller: ReliableLink<FromWorker, ToWorker>;
  status: RunStatus | undefined;
  private poolSession: Session | undefined;
  private callerPaths: CallerPaths | undefined;
  private blockServer: BlockServer | undefined;
  private readonly signals = new AbortSignalCopies();
  private readonly peers = new Map<string, PeerLink>();
  private readonly pinnedJobs = new Map<number, PinnedJobMembers>();
  private readonly queuedJobs = new Map<number, QueuedLaneRunner>();
  /** Tickets that have been claimed, each with the thread that is kept for it. */
  private readonly claims = new Map<number, { ticket: QueueTicket; thread: number }>();
  private stopping = false;
  private ended = false;

  constructor(
    private readonly context: WorkerContext,
    { run, from, to }: LinkFrame,
  ) {
    this.run = run;
    this.sessionId = to;
    const address = { run, from: to, to: from };
    this.caller = new ReliableLink(context.connection, address, {
      receive: (message) => this.handle(message),
      fail: this.fail,
      left: () => void this.end(),
    });
  }

  /** Whether the worker could leave without the run losing anything. */
  get isAtRest(): boolean {
    const jobs = [...this.pinnedJobs.values(), ...this.queuedJobs.values()];
    if (this.blockServer?.isAtRest === false) return false;
    return this.claims.size === 0 && jobs.every(({ size }) => size === 0) && this.caller.isFlushed;
  }

  get partitionBytes(): number {
    return this.blockServer?.store.bytes ?? 0;
  }

  get takesWork(): boolean {
    return this.poolSession !== undefined && !this.stopping;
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
    for (const lanes of this.queuedJobs.values()) lanes.addLoad(load);
  }

  toCaller(message: FromWorker): void {
    try {
      this.caller.send(message);
    } catch (error) {
      // What cannot leave this process fails its run, and not the worker.
      this.fail(error);
    }
  }

  toPeer(sessionId: string, message: MemberMessage): void {
    if (sessionId === this.sessionId) this.membersOf(message.job).fromPeer(message);
    else this.linkTo(sessionId).send(message);
  }

  async end(): Promise<void> {
    if (this.ended) return;
    this.ended = true;
    this.signals.close();
    await this.stop(false);
    for (const link of [this.caller, ...this.peers.values()]) link.close();
    void this.context.connection.buckets.release(this.run);
    this.context.onEnd();
  }

  private async stop(audit: boolean): Promise<void> {
    if (this.stopping) return;
    this.stopping = true;
    for (const job of [...this.pinnedJobs.values(), ...this.queuedJobs.values()]) job.close(false);
    for (const { ticket } of this.claims.values()) ticket.message.nak();
    this.claims.clear();
    this.context.onThreadFree();
    await this.blockServer?.close();
    await this.poolSession?.end(audit).catch(this.fail);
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
      case 'begin':
        return this.begin(message);
      case 'blocks':
        return (this.blockServer ??= this.openBlockServer()).receive(undefined, message.body);
      case 'audit':
        return void this.stop(true);
      case 'close': {
        const confirm = message.confirm ? (): void => this.toCaller({ type: 'closed' }) : undefined;
        const job = this.queuedJobs.get(message.job) ?? this.membersOf(message.job);
        job.close(message.atRest, confirm);
        return this.context.onThreadFree();
      }
      case 'placements':
        return this.membersOf(message.job).update(this.poolSession!, message);
      case 'actor':
        return this.membersOf(message.job).fromCaller(message.member, fromBytes(message.body));
      case 'work':
        this.lanesOf(message).send(message);
    }
    // `work` grants the claim on its ticket, and `taken` refuses it.
    if (message.ticket === undefined) return;
    this.claims.get(message.ticket)?.ticket.message.ack();
    this.claims.delete(message.ticket);
    this.context.onThreadFree();
  }

  private begin(message: ToWorker & { type: 'begin' }): void {
    const { callerPaths, loadTimeoutMs, traced } = message;
    const bundle = this.signals.adopt(decodeBundle(message.bundle, callerPaths));
    for (const [id, reason] of message.aborted) this.signals.abort(id, reason);
    // The functions only pass through here, on their way to the threads.
    const captured = { bundle, codec: plainCodec, needsAudit: true, loadTimeoutMs } as Captured;
    const onSpans: SpanSink = (spans, thread) => this.toCaller({ type: 'spans', spans, thread });
    this.poolSession = this.context.pool.begin(captured, this.fail, traced ? onSpans : undefined);
    this.status = message.status;
    this.callerPaths = callerPaths;
  }

  private lanesOf({ job, spec }: ToWorker & { type: 'work' }): QueuedLaneRunner {
    if (!spec) return this.queuedJobs.get(job)!;
    const { pool, onThreadFree } = this.context;
    const lanes = new QueuedLaneRunner(job, this.poolSession!, spec, pool.places, (message) => {
      if (message) this.toCaller(message);
      onThreadFree();
    });
    this.queuedJobs.set(job, lanes);
    return lanes;
  }

  private membersOf(job: number): PinnedJobMembers {
    if (!this.pinnedJobs.has(job)) this.pinnedJobs.set(job, new PinnedJobMembers(job, this));
    return this.pinnedJobs.get(job)!;
  }

  private openBlockServer(): BlockServer {
    return new BlockServer(this.context.pool, this.callerPaths!, {
      server: this.sessionId,
      send: (sessionId, body) => {
        if (sessionId !== undefined) this.linkTo(sessionId).send(body);
        else this.caller.send({ type: 'actor', job: BLOCK_SERVER_JOB, member: 0, body });
      },
      disconnect: (sessionId) => this.linkTo(sessionId).close(),
    });
  }

  private linkTo(sessionId: string): PeerLink {
    if (!this.peers.has(sessionId)) {
      const address = { run: this.run, from: this.sessionId, to: sessionId };
      const receive = (message: PeerMessage): void => {
        if ('job' in message) this.membersOf(message.job).fromPeer(message);
        else this.blockServer?.receive(sessionId, message);
      };
      const { connection } = this.context;
      this.peers.set(
        sessionId,
        new ReliableLink(connection, address, { receive, fail: this.fail }),
      );
    }
    return this.peers.get(sessionId)!;
  }
}
