import type { ResourceLimits } from 'node:worker_threads';
import type { Captured } from '../../serialize/contract.js';
import { OssatureError } from '../../serialize/errors.js';
import { outsideAsyncContext } from '../async-context.js';
import { inlineDriver, piscinaDriver, type DriverFactory } from './thread-driver.js';
import type { Executor, Session, SpanSink } from '../executor.js';
import type { SessionLoader } from '../thread/host.js';
import { PoolSession } from './session.js';
import { ThreadHandle } from './thread-handle.js';
import { UsedValues } from '../used-values.js';
import { Watchdog } from './watchdog.js';

/** The executor on this process's threads. A thread starts when it is first given work. */
export class Pool implements Executor {
  readonly places: number;
  readonly elastic = false;
  /** Its one place is the caller's own event loop. */
  readonly inline: boolean;
  readonly sessions = new Map<number, PoolSession>();
  /** How many claims live sessions have on each place. */
  readonly claims: number[];
  private readonly threads: (ThreadHandle | undefined)[] = [];
  readonly watchdog = new Watchdog(this.threads);
  readonly usedValues: UsedValues = new UsedValues(this, () =>
    this.threads.flatMap((thread) => (thread?.usable && !thread.inline ? thread.place : [])),
  );
  private readonly start: DriverFactory;
  private closing: Promise<unknown> | undefined;
  private lastId = 0;

  constructor(threads: number, resourceLimits: ResourceLimits | undefined) {
    this.places = Math.max(1, threads);
    this.claims = new Array<number>(this.places).fill(0);
    this.inline = threads === 0;
    this.start = this.inline ? inlineDriver(this.inlineLoader()) : piscinaDriver(resourceLimits);
  }

  /** A session that has already ended gets no actors, so its functions are never needed. */
  private inlineLoader(): SessionLoader {
    const { sessions } = this;
    return {
      enter: ({ session }) => ({
        scope: sessions.get(session)?.scope ?? outsideAsyncContext,
        release: () => {},
      }),
      revive: ({ session }, listener) =>
        sessions.get(session)?.captured.reviveHere(listener) ?? new Promise(() => {}),
    };
  }

  /** Ids are positive 32-bit integers, so that they fit in a thread's status. */
  nextId(): number {
    return (this.lastId = (this.lastId % 0x7fffffff) + 1);
  }

  /** The live thread at `place`. */
  thread(place: number): ThreadHandle {
    const thread = this.threads[place];
    return thread?.usable ? thread : (this.threads[place] = new ThreadHandle(place, this.start));
  }

  /** The places, best first for new work: by whether they are blocked, by claims, by being busy. */
  ranking(): number[] {
    const { claims, threads } = this;
    const cost = claims.map((count, place) => {
      const thread = threads[place];
      return thread?.isBlocked ? Number.MAX_SAFE_INTEGER : 2 * count + (thread?.isBusy ? 1 : 0);
    });
    return [...claims.keys()].sort((a, b) => cost[a] - cost[b]);
  }

  /** Whether the session's work would begin promptly at `place`. */
  isFree(place: number, session: number): boolean {
    const thread = this.threads[place];
    if (!thread?.usable) return true;
    return !thread.isBlocked && (!thread.isUsedByOthers(session) || thread.isResponsive);
  }

  warm(): void {
    if (!this.closing) this.thread(0);
  }

  begin(captured: Captured, onFailure: (error: unknown) => void, onSpans?: SpanSink): Session {
    if (this.closing) {
      throw new OssatureError('RUNTIME_CLOSED', 'The runtime is closed. Make a new Runtime.');
    }
    return new PoolSession(this, captured, onFailure, onSpans);
  }

  async close(): Promise<void> {
    this.closing ??= Promise.resolve().then(async () => {
      const message = 'The runtime was closed during the run. Await the run before closing.';
      for (const session of [...this.sessions.values()]) {
        session.fail(new OssatureError('RUNTIME_CLOSED', message));
      }
      await Promise.all(this.threads.map((thread) => thread?.shutDown()));
      await this.usedValues.releaseHere();
    });
    await this.closing;
  }
}
