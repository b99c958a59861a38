import type { Captured } from '../../serialize/contract.js';
import { AsyncContext, type Scope } from '../async-context.js';
import { mayReadEnvironment, snapshotEnvironment, type Environment } from '../environment.js';
import type { Job, JobListener, JobSpec, Session, SpanSink } from '../executor.js';
import { PoolJob } from './job.js';
import { Lease, type LeaseOwner } from './lease.js';
import type { ThreadSet } from './thread-set.js';

/** One run on a pool of threads. */
export class PoolSession implements Session, LeaseOwner {
  readonly id: number;
  /** The run's async context, if its actors are on the caller's thread. */
  readonly scope: Scope | undefined;
  deaths = 0;
  private readonly environment: Environment | undefined;
  /** By place. */
  private readonly leases = new Map<number, Lease>();
  private readonly jobs: Job<never>[] = [];
  private readonly claimed: number[] = [];

  constructor(
    readonly threads: ThreadSet,
    /** The pool's live sessions, by id. */
    private readonly live: Map<number, PoolSession>,
    readonly captured: Captured,
    /** Once the audit has begun, this rejects the audit instead. */
    public fail: (error: unknown) => void,
    readonly onSpans: SpanSink | undefined,
  ) {
    this.id = threads.nextId();
    if (threads.inline) this.scope = new AsyncContext().scope;
    else if (mayReadEnvironment(captured.bundle)) this.environment = snapshotEnvironment();
    live.set(this.id, this);
  }

  claim(count: number): number[] {
    const places = this.threads.ranking().slice(0, count);
    for (const place of places) this.threads.claims[place]++;
    this.claimed.push(...places);
    return places;
  }

  open<In, Out>(spec: JobSpec, listener: JobListener<Out>): Job<In> {
    const job = new PoolJob<In, Out>(this, spec, listener);
    this.jobs.push(job);
    return job;
  }

  leaseAt(place: number): Lease {
    const thread = this.threads.at(place);
    let lease = this.leases.get(place);
    if (lease?.thread !== thread) {
      this.leases.set(place, (lease = new Lease(this, thread)));
      const bundle = thread.inline ? undefined : this.captured.bundle;
      const [{ threads }, { environment }] = [this.captured.bundle, this];
      thread.postSoon({ type: 'begin', session: this.id, bundle, environment, threads });
    }
    return lease;
  }

  async end(audit: boolean): Promise<void> {
    for (const job of this.jobs) job.close(false);
    for (const place of this.claimed.splice(0)) this.threads.claims[place]--;
    try {
      // A thread's last spans come before its answer to an audit.
      const needed = this.captured.needsAudit || this.onSpans !== undefined;
      if (audit && needed && this.leases.size > 0) await this.auditAll();
    } finally {
      for (const lease of this.leases.values()) lease.end();
      this.leases.clear();
      this.live.delete(this.id);
    }
  }

  private auditAll(): Promise<void> {
    return new Promise((resolve, reject) => {
      let waiting = this.leases.size;
      this.fail = reject;
      for (const lease of this.leases.values()) lease.audit(() => --waiting === 0 && resolve());
    });
  }
}
