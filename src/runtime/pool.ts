import type { ResourceLimits } from 'node:worker_threads';
import type { Captured } from '../serialize/contract.js';
import { OssatureError } from '../serialize/errors.js';
import { inlineEngine, threadEngine, type EngineStarter } from './engine.js';
import type { Executor, Session, SpanSink } from './executor.js';
import { PoolSession } from './session.js';
import { Thread } from './thread.js';
import { Watchdog } from './watchdog.js';

/** The executor on this process's threads. A thread starts when it is first given work. */
export class Pool implements Executor {
  readonly places: number;
  readonly elastic = false;
  readonly watchdog = new Watchdog();
  readonly sessions = new Map<number, PoolSession>();
  /** How many claims live sessions have on each place. */
  readonly claims: number[];
  private readonly threads: (Thread | undefined)[] = [];
  private readonly start: EngineStarter;
  private closing: Promise<unknown> | undefined;
  private lastId = 0;

  constructor(threads: number, resourceLimits: ResourceLimits | undefined) {
    this.places = Math.max(1, threads);
    this.claims = new Array<number>(this.places).fill(0);
    this.start =
      threads > 0
        ? threadEngine(resourceLimits)
        : // A session that has already ended gets no actors, so its functions are never needed.
          inlineEngine(
            (id) => this.sessions.get(id)?.captured.reviveHere() ?? new Promise(() => {}),
          );
  }

  /** Ids are positive 32-bit integers, so that they fit in a thread's status. */
  nextId(): number {
    return (this.lastId = (this.lastId % 0x7fffffff) + 1);
  }

  /** The live thread at `place`. */
  thread(place: number): Thread {
    const thread = this.threads[place];
    return thread?.usable ? thread : (this.threads[place] = new Thread(place, this.start));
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
    this.closing ??= Promise.resolve().then(() => {
      const message = 'The runtime was closed during the run. Await the run before closing.';
      for (const session of [...this.sessions.values()]) {
        session.fail(new OssatureError('RUNTIME_CLOSED', message));
      }
      return Promise.all(this.threads.map((thread) => thread?.stop()));
    });
    await this.closing;
  }
}
