import { randomBytes } from 'node:crypto';
import { addAbortListener } from 'node:events';
import { hostname } from 'node:os';
import { CODE_ROOT } from '../../modules.js';
import type { Job, JobListener, JobSpec, Session, SpanSink } from '../../runtime/executor.js';
import type { Captured } from '../../serialize/contract.js';
import { unpack } from '../../serialize/functions/graph/packing.js';
import { encodeReason } from '../../serialize/functions/revive/abort-signals.js';
import { plainCodec } from '../../serialize/values/codec.js';
import type { Resolvers } from '../../runtime/pending-requests.js';
import { SHUTDOWN_MS } from '../../runtime/shutdown.js';
import { waitAtMost } from '../../runtime/wait-at-most.js';
import type { SignedConnection } from '../transport/signed-connection.js';
import { BLOCK_SERVER_JOB, type FromWorker, type ToWorker } from '../protocol.js';
import type { WorkQueue } from '../transport/work-queue.js';
import { encodeBundle, withoutSignalMemory } from './function-bundle-encoding.js';
import { SILENT_TICKS, type WorkerRegistry } from './worker-registry.js';
import { UnclaimedTickets } from './unclaimed-tickets.js';
import { PinnedJob } from './pinned-job.js';
import { QueuedJob } from './queued-job.js';
import type { RemoteJobContext, WorkerListener, RemoteJob } from './remote-job.js';
import { RemoteSessions, type RemoteSession } from './sessions-on-workers.js';

/** How long the end of a run waits for its tickets and bucket to be deleted. Workers delete the rest. */
const CLEANUP_MS = 100;

/** What exists while the caller is connected. Its runs share it. */
export interface ClusterServices {
  readonly connection: SignedConnection;
  readonly workers: WorkerRegistry;
  readonly queue: WorkQueue;
}

/** The caller's side of one run on a cluster. Its jobs hold their messages until there is a connection and a worker. */
export class ClusterSession implements Session, RemoteJobContext {
  readonly id = randomBytes(8).toString('hex');
  /** A batch's messages cost the caller, the server and the worker 2 to 3 ms between them. */
  readonly batchMs = 100;
  readonly isRemote = true;
  deaths = 0;
  isIdle = false;
  onBusy: (() => void) | undefined;
  /** For how many ticks the run has needed a worker and had none. */
  ticksWithoutWorker = 0;
  remotes: RemoteSessions | undefined;
  unclaimed: UnclaimedTickets | undefined;
  private services: ClusterServices | undefined;
  private runSubscription: { unsubscribe(): void } | undefined;
  private readonly begin: ToWorker & { type: 'begin' };
  private readonly abortListeners: Disposable[] = [];
  private readonly jobs: RemoteJob[] = [];
  private readonly listeners = new Map<number, WorkerListener>();
  /** Tickets that were enqueued before there was a connection. */
  private readonly earlyTickets: number[] = [];
  private audit: (Resolvers<void> & { waiting: Set<RemoteSession> }) | undefined;
  /** How many stateful jobs each worker has yet to confirm the close of. */
  private readonly closing = new Map<RemoteSession, number>();
  private onAllClosed: (() => void) | undefined;
  private leaving: Promise<void> | undefined;
  private ending: Promise<void> | undefined;
  private lastNumber = 0;
  private nextPlace = 0;

  constructor(
    private readonly captured: Captured,
    private readonly places: number,
    private readonly onFailure: (error: unknown) => void,
    private readonly onEnd: () => void,
    private readonly onSpans: SpanSink | undefined,
  ) {
    const { stages: names, functions } = unpack(captured.bundle);
    // Workers repeat these in a message of limited size.
    const stages = [...new Set(names.slice(0, functions.length))]
      .slice(0, 12)
      .map((name) => name.slice(0, 60));
    const caller = `${hostname()}:${process.pid}`;
    this.begin = {
      type: 'begin',
      bundle: encodeBundle(withoutSignalMemory(captured)),
      callerPaths: { cwd: process.cwd(), ossature: CODE_ROOT },
      status: { id: this.id, caller, stages, startedAt: Date.now() },
      traced: onSpans !== undefined,
      loadTimeoutMs: captured.loadTimeoutMs,
      aborted: new Map(),
    };
    for (const [id, signal] of captured.signals) {
      if (signal.aborted) this.abort(id, signal);
      else this.abortListeners.push(addAbortListener(signal, () => this.abort(id, signal)));
    }
  }

  get threads(): number {
    return this.services?.workers.threads ?? 0;
  }

  attach(services: ClusterServices): void {
    if (this.ending) return;
    this.runSubscription = services.connection.holdRun(this.id);
    this.services = services;
    this.remotes = new RemoteSessions(this.id, services.connection, services.workers, {
      begin: this.begin,
      receive: (remote, message) => this.handle(remote, message),
      fail: (error) => this.fail(error),
      left: (remote) => this.handleWorkerLoss(remote, 'left'),
    });
    this.unclaimed = new UnclaimedTickets(this.id, services.queue);
    for (const ticket of this.earlyTickets.splice(0)) this.enqueue(ticket);
    this.workersChanged();
  }

  claim(count: number): number[] {
    const length = Math.min(count, this.places);
    return Array.from({ length }, () => this.nextPlace++ % this.places);
  }

  open<In, Out>(spec: JobSpec, listener: JobListener<Out>): Job<In> {
    const id = this.nextNumber();
    const job = new (spec.freeLanes ? QueuedJob : PinnedJob)(id, this, spec, listener);
    this.jobs.push(job);
    this.listeners.set(id, job);
    return job as Job<In>;
  }

  setIdle(isIdle: boolean): void {
    this.isIdle = isIdle && !this.ending;
    if (!this.isIdle) this.onBusy?.();
  }

  /** Makes this the coordinator's run, which has block servers in place of jobs. */
  attachBlockServers(blockServers: WorkerListener): void {
    this.listeners.set(BLOCK_SERVER_JOB, blockServers);
  }

  nextNumber(): number {
    return ++this.lastNumber;
  }

  enqueue(ticket: number): void {
    // Any worker may pull the ticket, and it can claim the batch only from a worker session.
    this.remotes?.openOnAllWorkers();
    if (this.unclaimed) this.unclaimed.add(ticket);
    else this.earlyTickets.push(ticket);
  }

  awaitClosed(remote: RemoteSession): void {
    if (this.remotes!.all.has(remote.id))
      this.closing.set(remote, (this.closing.get(remote) ?? 0) + 1);
  }

  /** Gives up the workers that have gone or fallen silent, and offers work to new ones. */
  workersChanged(): void {
    if (!this.services) return;
    for (const remote of this.remotes!.all.values()) {
      const { worker, link } = remote;
      if (!this.services.workers.has(worker) || link.silentTicks > SILENT_TICKS)
        this.handleWorkerLoss(remote, worker.status.draining ? 'left' : 'stopped answering');
    }
    if (this.ending) return;
    if (!this.unclaimed!.isEmpty) this.remotes!.openOnAllWorkers();
    for (const listener of this.listeners.values()) listener.workersChanged();
  }

  tick(): void {
    if (!this.services) return;
    for (const remote of this.remotes!.all.values()) remote.link.tick();
    this.workersChanged();
    const { connected } = this.services.connection;
    if (connected) this.unclaimed!.tick();
    const needs = this.threads === 0 && [...this.listeners.values()].some((one) => one.isWaiting());
    this.ticksWithoutWorker = needs && connected ? this.ticksWithoutWorker + 1 : 0;
  }

  fail(error: unknown): void {
    if (this.audit) this.audit.reject(error);
    else if (!this.leaving) this.onFailure(error);
  }

  end(audit: boolean): Promise<void> {
    this.setIdle(false);
    // A run that is interrupted during its audit does not wait for it.
    if (this.ending) this.audit?.resolve();
    return (this.ending ??= Promise.resolve().then(() =>
      this.finish(audit && (this.captured.needsAudit || this.onSpans !== undefined)),
    ));
  }

  /** Ends the run and waits for its Filters to clean up. Says whether they did in time. */
  async close(): Promise<boolean> {
    await this.end(false).catch(() => {});
    await this.leaving;
    return this.closing.size === 0;
  }

  private async finish(audit: boolean): Promise<void> {
    const remotes = this.remotes?.all ?? new Map<string, RemoteSession>();
    for (const job of this.jobs) job.close(false);
    const withdrawn = this.unclaimed?.withdraw();
    try {
      if (audit && remotes.size > 0) {
        for (const { link } of remotes.values()) link.send({ type: 'audit' });
        const waiting = new Set(remotes.values());
        await new Promise<void>((resolve, reject) => (this.audit = { waiting, resolve, reject }));
      }
    } finally {
      // The run does not wait for its Filters to clean up.
      const hasNoCleanup = this.closing.size === 0;
      this.leaving = this.closeRemotes(withdrawn);
      if (hasNoCleanup) await this.leaving;
    }
  }

  /** Tells the open worker sessions, and through `begin` any later ones. */
  private abort(id: string, signal: AbortSignal): void {
    const reason = encodeReason(signal.reason);
    this.begin.aborted.set(id, reason);
    for (const { link } of this.remotes?.all.values() ?? [])
      link.send({ type: 'abort', signal: id, reason });
  }

  private async closeRemotes(withdrawn: Promise<unknown> | undefined): Promise<void> {
    for (const listener of this.abortListeners) listener[Symbol.dispose]();
    if (this.closing.size > 0) {
      await waitAtMost(SHUTDOWN_MS, new Promise<void>((resolve) => (this.onAllClosed = resolve)));
    }
    for (const remote of this.remotes?.all.values() ?? []) this.remotes!.remove(remote);
    const released = this.services?.connection.buckets.release(this.id);
    await waitAtMost(CLEANUP_MS, Promise.all([withdrawn, released]));
    this.runSubscription?.unsubscribe();
    this.onEnd();
  }

  private handle(remote: RemoteSession, message: FromWorker): void {
    if (message.type === 'audited') return this.audited(remote);
    if (message.type === 'closed')
      return this.setClosing(remote, (this.closing.get(remote) ?? 0) - 1);
    if (message.type === 'failed')
      return this.fail(this.captured.codec.decodeThrown(message.error));
    if (message.type === 'spans') {
      const { host, pid } = remote.worker.status;
      this.onSpans?.(message.spans, message.thread, `${host}:${pid}`);
    } else if (message.type === 'claim') {
      this.unclaimed!.claimed(message.ticket);
      const granted = this.jobs.some(
        (job) => job instanceof QueuedJob && job.grant(remote, message),
      );
      if (!granted) remote.link.send({ type: 'taken', ticket: message.ticket });
    } else if (message.type === 'actor') {
      this.listeners.get(message.job)?.receive(remote, message.member, message.body);
    } else {
      this.deaths++;
      const cause = plainCodec.decodeThrown(message.cause) as Error;
      this.listeners.get(message.job)?.lost(remote, message.member, { ...message.loss, cause });
    }
  }

  private audited(remote: RemoteSession): void {
    if (!this.closing.has(remote)) this.remotes!.remove(remote);
    if (this.audit?.waiting.delete(remote) && this.audit.waiting.size === 0) this.audit.resolve();
  }

  private setClosing(remote: RemoteSession, count: number): void {
    if (count > 0) this.closing.set(remote, count);
    else this.closing.delete(remote);
    if (this.closing.size === 0) this.onAllClosed?.();
  }

  private handleWorkerLoss(remote: RemoteSession, how: 'left' | 'stopped answering'): void {
    const { host, pid } = remote.worker.status;
    const cause = new Error(`The worker on ${host}, process ${pid}, ${how}.`);
    this.setClosing(remote, 0);
    this.audited(remote);
    const loss = { cause, overdue: false, culprit: 'unknown' } as const;
    const hadWork = [...this.listeners.values()].map((one) => one.lost(remote, undefined, loss));
    if (hadWork.includes(true)) this.deaths++;
  }
}
