import type { Scope } from './async-context.js';
import type { Job, JobListener, JobSpec, Session } from './executor.js';

/** A session of any executor, whose listeners are called in their run's async context. */
export class ScopedSession implements Session {
  constructor(
    private readonly session: Session,
    private readonly scope: Scope,
  ) {}

  get batchMs(): number | undefined {
    return this.session.batchMs;
  }

  get deaths(): number {
    return this.session.deaths;
  }

  claim(count: number): number[] {
    return this.session.claim(count);
  }

  open<In, Out>(spec: JobSpec, listener: JobListener<Out>): Job<In> {
    const { scope } = this;
    return this.session.open<In, Out>(spec, {
      receive: (member, message) => scope(() => listener.receive(member, message)),
      lost: (member, loss) => scope(() => listener.lost(member, loss)),
      resized: (places) => scope(() => listener.resized?.(places)),
      blocked:
        listener.blocked &&
        ((member, withdraw) => scope(() => listener.blocked!(member, withdraw))),
      resumed: (member) => scope(() => listener.resumed?.(member)),
    });
  }

  end(audit: boolean): Promise<void> {
    return this.session.end(audit);
  }
}
