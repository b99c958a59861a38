import { OssatureError } from '../../serialize/errors.js';
import { VERSION, type WorkerAnnouncement } from '../protocol.js';

/** A worker that has not been heard from for this many ticks is taken to be dead. */
export const SILENT_TICKS = 8;

export interface KnownWorker {
  hello: WorkerAnnouncement;
  silence: number;
  /** For each of its threads, how many of this caller's places are on it. */
  readonly load: number[];
}

/** The workers that a caller knows of. */
export class WorkerRegistry {
  private readonly known = new Map<string, KnownWorker>();
  /** The last beat of each worker that has gone, so that a replayed hello cannot bring it back. */
  private readonly gone = new Map<string, number>();

  /** Those that take new work. */
  get usable(): KnownWorker[] {
    const all = [...this.known.values()];
    return all.filter(({ hello }) => !hello.draining && hello.version === VERSION);
  }

  get threads(): number {
    return this.usable.reduce((sum, { hello }) => sum + hello.threads, 0);
  }

  has(host: KnownWorker): boolean {
    return this.known.get(host.hello.id) === host;
  }

  /** Says whether the set of usable workers may have changed. */
  update(hello: WorkerAnnouncement): boolean {
    const host = this.known.get(hello.id);
    if (hello.beat < (host?.hello.beat ?? this.gone.get(hello.id) ?? 0)) return false;
    if (hello.leaving) return this.forget(hello, Infinity);
    const changed = host?.hello.draining !== hello.draining;
    if (host) Object.assign(host, { hello, silence: 0 });
    else this.known.set(hello.id, { hello, silence: 0, load: new Array(hello.threads).fill(0) });
    return changed;
  }

  /** Says whether any has been forgotten. */
  tick(connected: boolean): boolean {
    let changed = false;
    for (const host of this.known.values()) {
      host.silence = connected ? host.silence + 1 : 0;
      if (host.silence > SILENT_TICKS) changed = this.forget(host.hello, host.hello.beat + 1);
    }
    return changed;
  }

  /** Why there is none to use. */
  noWorkerError(servers: string, waitMs: number): OssatureError {
    const other = [...this.known.values()].find(({ hello }) => hello.version !== VERSION)?.hello;
    if (other) {
      const message = `The worker on ${other.host} has ossature ${other.version}, but this program has ${VERSION}, and no worker matches. Install the same version on both.`;
      return new OssatureError('VERSION_MISMATCH', message);
    }
    const message = `No worker has answered on ${servers} for ${waitMs} ms. Start one with the same secret: OSSATURE_SECRET=… npx ossature worker --servers ${servers}`;
    return new OssatureError('NO_WORKERS', message);
  }

  private forget({ id }: WorkerAnnouncement, beat: number): true {
    this.known.delete(id);
    this.gone.set(id, beat);
    return true;
  }
}
