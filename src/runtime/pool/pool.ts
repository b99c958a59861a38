import type { ResourceLimits } from 'node:worker_threads';
import type { Captured } from '../../serialize/contract.js';
import { OssatureError } from '../../serialize/errors.js';
import { outsideAsyncContext } from '../async-context.js';
import { inlineDriver, piscinaDriver } from './thread-driver.js';
import type { Executor, Session, SpanSink } from '../executor.js';
import type { SessionLoader } from '../thread/host.js';
import { limitToCaller } from '../thread/thread-limit.js';
import { PoolSession } from './session.js';
import { ThreadSet } from './thread-set.js';
import { PerThreadRegistry } from '../per-thread-registry.js';

/** The executor on this process's threads. */
export class Pool implements Executor {
  readonly places: number;
  readonly canGrow = false;
  readonly perThreads: PerThreadRegistry = new PerThreadRegistry(this, () =>
    this.threads.started.flatMap((one) => (one?.usable && !one.inline ? one.place : [])),
  );
  private readonly sessions = new Map<number, PoolSession>();
  readonly threads: ThreadSet;
  private closing: Promise<unknown> | undefined;

  constructor(threads: number, resourceLimits: ResourceLimits | undefined) {
    const inline = threads === 0;
    const start = inline ? inlineDriver(this.inlineLoader()) : piscinaDriver(resourceLimits);
    this.places = Math.max(1, threads);
    this.threads = new ThreadSet(this.places, inline, start);
  }

  /** A session that has already ended gets no actors, so its functions are never needed. */
  private inlineLoader(): SessionLoader {
    const { sessions } = this;
    return {
      enter({ session }) {
        const live = sessions.get(session);
        if (!live) return { scope: outsideAsyncContext, release: () => {} };
        return limitToCaller(live.scope!, live.captured);
      },
      revive: ({ session }, listener) =>
        sessions.get(session)?.captured.reviveHere(listener) ?? new Promise(() => {}),
    };
  }

  warm(): void {
    if (!this.closing) this.threads.at(0);
  }

  begin(captured: Captured, onFailure: (error: unknown) => void, onSpans?: SpanSink): Session {
    if (this.closing) {
      throw new OssatureError('RUNTIME_CLOSED', 'The runtime is closed. Make a new Runtime.');
    }
    return new PoolSession(this.threads, this.sessions, captured, onFailure, onSpans);
  }

  async close(): Promise<void> {
    this.threads.links.isClosed = true;
    this.closing ??= Promise.resolve().then(async () => {
      const message = 'The runtime was closed during the run. Await the run before closing.';
      for (const session of [...this.sessions.values()]) {
        session.fail(new OssatureError('RUNTIME_CLOSED', message));
      }
      await Promise.all(this.threads.started.map((thread) => thread?.shutDown()));
      await this.perThreads.releaseHere();
    });
    await this.closing;
  }
}
