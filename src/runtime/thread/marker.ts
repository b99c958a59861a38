// Marks: the record, in a thread's status, of which call of a user's function is running.
import { AsyncResource, createHook, executionAsyncResource } from 'node:async_hooks';
import type { Mark, Marker } from '../executor.js';
import type { SpanLog } from './span-log.js';
import type { ThreadStatus, CurrentCall } from '../pool/thread-status.js';

/** Carries marks along asynchronous continuations. It runs only while some job asks for it. */
export class MarkPropagator {
  private readonly origins = new WeakMap<object, CurrentCall>();
  private readonly users = new Set<Marker>();
  private current: CurrentCall | undefined;
  private depth = 0;
  /** The open `runInAsyncScope` calls of a call whose own `before` was not seen. They keep its mark. */
  private scopes = 0;
  private readonly hook = createHook({
    init: (_id, _type, _trigger, resource) => {
      if (this.current) this.origins.set(resource, this.current);
    },
    before: () => {
      const resource = executionAsyncResource();
      if (this.depth === 0 && this.current && resource instanceof AsyncResource) this.scopes++;
      else if (this.depth++ === 0) this.resume(resource);
    },
    after: () => {
      if (this.depth === 0 && this.scopes > 0) return void this.scopes--;
      // The hook is switched on inside a callback, whose `after` then has no `before`.
      this.depth = Math.max(0, this.depth - 1);
      if (this.depth === 0) this.stop();
    },
  });

  constructor(private readonly status: ThreadStatus) {}

  start(user: Marker): void {
    if (this.users.size === 0) {
      this.depth = this.scopes = 0;
      this.hook.enable();
    }
    this.users.add(user);
    this.current = this.status.read();
  }

  /** Marks the call that made `resource`, if that call's mark is propagated. */
  resume(resource: object): void {
    const origin = (this.current = this.origins.get(resource));
    if (!origin) return this.status.leave();
    this.status.enter(origin.job, origin.task, origin.position, origin.step);
    this.status.setDeadline(origin.deadline);
  }

  stop(): void {
    this.current = undefined;
    this.status.leave();
  }

  release(user: Marker): void {
    if (this.users.delete(user) && this.users.size === 0) this.hook.disable();
  }
}

/** One job's marker. Without a propagator, as on the caller's thread, `propagate` has nothing to do. */
export class JobMarker implements Marker {
  constructor(
    private readonly job: number,
    private readonly status: ThreadStatus,
    private readonly propagator: MarkPropagator | undefined,
    readonly log?: SpanLog,
  ) {}

  get mark(): Mark {
    return this.status.read();
  }

  enter(task: number, position: number, step: number): void {
    this.status.enter(this.job, task, position, step);
    this.log?.enter();
  }

  propagate(deadline?: number): void {
    this.status.setDeadline(deadline === undefined ? 0 : performance.timeOrigin + deadline);
    this.propagator?.start(this);
  }

  blockUntilStopped(): void {
    if (this.propagator) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  }

  leave(): void {
    this.log?.leave();
    if (this.propagator) this.propagator.stop();
    else this.status.leave();
  }

  release(): void {
    this.propagator?.release(this);
  }
}
