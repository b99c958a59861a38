import type { Captured } from '../../serialize/contract.js';
import { LoadDeadline, type LoadStep } from '../../serialize/functions/revive/load-deadline.js';
import { AsyncContext, type Scope } from '../async-context.js';
import { mayReadEnvironment, snapshotEnvironment, type Environment } from '../environment.js';
import type { Job, JobListener, JobSpec, Session, SpanSink } from '../executor.js';
import { PoolJob } from './job.js';
import type { Pool } from './pool.js';
import type { FromThread } from './protocol.js';
import type { Lease, ThreadHandle } from './thread-handle.js';

/** One run on a pool of threads. */
export class PoolSession implements Session, Lease {
  readonly id: number;
  readonly pool: Pool;
  readonly captured: Captured;
  /** The run's async context, if its actors are on the caller's thread. */
  readonly scope: Scope | undefined;
  deaths = 0;
  private readonly environment: Environment | undefined;
  private readonly onFailure: (error: unknown) => void;
  private readonly threads = new Set<ThreadHandle>();
  /** The threads that may have called its functions. Complete once its jobs are closed. */
  private readonly usedThreads = new Set<ThreadHandle>();
  private readonly loads = new Map<ThreadHandle, LoadDeadline>();
  private readonly jobs: Job<never>[] = [];
  private readonly claimed: number[] = [];
  private audit:
    { waiting: Set<ThreadHandle>; resolve(): void; reject(error: unknown): void } | undefined;

  constructor(
    pool: Pool,
    captured: Captured,
    onFailure: (error: unknown) => void,
    readonly onSpans: SpanSink | undefined,
  ) {
    this.id = pool.nextId();
    this.pool = pool;
    this.captured = captured;
    this.onFailure = onFailure;
    if (pool.inline) this.scope = new AsyncContext().scope;
    else if (mayReadEnvironment(captured.bundle)) this.environment = snapshotEnvironment();
    pool.sessions.set(this.id, this);
  }

  claim(count: number): number[] {
    const { claims } = this.pool;
    const places = this.pool.ranking().slice(0, count);
    for (const place of places) claims[place]++;
    this.claimed.push(...places);
    return places;
  }

  open<In, Out>(spec: JobSpec, listener: JobListener<Out>): Job<In> {
    const job = new PoolJob<In, Out>(this, spec, listener);
    this.jobs.push(job);
    return job;
  }

  /** The live thread at `place`, with this run's functions on their way to it. */
  thread(place: number): ThreadHandle {
    const thread = this.pool.thread(place);
    if (!this.threads.has(thread)) {
      this.threads.add(thread);
      thread.leases.set(this.id, this);
      const bundle = thread.inline ? undefined : this.captured.bundle;
      thread.post({ type: 'begin', session: this.id, bundle, environment: this.environment });
    }
    return thread;
  }

  async end(audit: boolean): Promise<void> {
    for (const job of this.jobs) job.close(false);
    for (const place of this.claimed.splice(0)) this.pool.claims[place]--;
    try {
      // A thread's last spans come before its answer to an audit.
      const needed = this.captured.needsAudit || this.onSpans !== undefined;
      if (audit && needed && this.threads.size > 0) await this.askForAudits();
    } finally {
      for (const thread of this.threads) {
        this.audited(thread);
        this.loading(thread, undefined);
        thread.leases.delete(this.id);
        thread.post({ type: 'end', session: this.id });
      }
      this.threads.clear();
      this.usedThreads.clear();
      this.pool.sessions.delete(this.id);
    }
  }

  private askForAudits(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.audit = { waiting: new Set(this.threads), resolve, reject };
      for (const thread of this.threads) {
        this.hold(thread, 1);
        thread.post({ type: 'audit', session: this.id });
      }
    });
  }

  /** Counts an answer that the run awaits from `thread`. */
  hold(thread: ThreadHandle, change: 1 | -1): void {
    thread.hold(this.id, change);
    if (change > 0 && thread.isContended && this.pool.places > 1) {
      this.pool.watchdog.watchContended(thread);
    }
  }

  loading(thread: ThreadHandle, step: LoadStep | undefined): void {
    if (step && !this.loads.has(thread)) {
      const fail = (error: unknown): void => this.fail(error);
      const isInOtherCall = (): boolean => !thread.inline && thread.status.sample().job !== 0;
      this.loads.set(thread, new LoadDeadline(this.captured.loadTimeoutMs, fail, isInOtherCall));
    }
    this.loads.get(thread)?.listener(step);
  }

  hasUsed(thread: ThreadHandle): boolean {
    return this.usedThreads.has(thread);
  }

  used(thread: ThreadHandle): void {
    this.usedThreads.add(thread);
  }

  /** A thread that has called none of the run's functions since it last audited them has nothing to audit. */
  blocked(thread: ThreadHandle): void {
    if (!this.hasUsed(thread)) this.audited(thread);
  }

  fail(error: unknown): void {
    if (this.audit) this.audit.reject(error);
    else this.onFailure(error);
  }

  audited(thread: ThreadHandle): void {
    if (!this.audit?.waiting.delete(thread)) return;
    this.hold(thread, -1);
    if (this.audit.waiting.size === 0) this.audit.resolve();
  }

  failed({ error }: FromThread & { type: 'failed' }): void {
    this.fail(this.captured.codec.decodeThrown(error));
  }

  lost(thread: ThreadHandle): void {
    this.deaths++;
    this.loading(thread, undefined);
    this.threads.delete(thread);
    this.usedThreads.delete(thread);
    this.audited(thread);
  }
}
