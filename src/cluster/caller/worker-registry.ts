import { OssatureError } from '../../serialize/errors.js';
import { VERSION, type WorkerAnnouncement } from '../protocol.js';

/** A worker that has not been heard from for this many ticks is taken to be dead. */
export const SILENT_TICKS = 8;

export interface KnownWorker {
  status: WorkerAnnouncement;
  silentTicks: number;
  /** For each of its threads, how many of this caller's places are on it. */
  readonly load: number[];
}

/** The workers that a caller knows of, from their announcements. */
export class WorkerRegistry {
  private readonly known = new Map<string, KnownWorker>();
  /** The last beat of each worker that has gone, so that a replayed announcement cannot bring it back. */
  private readonly gone = new Map<string, number>();

  /** Those that take new work. */
  get usable(): KnownWorker[] {
    const all = [...this.known.values()];
    return all.filter(({ status }) => !status.draining && status.version === VERSION);
  }

  get threads(): number {
    return this.usable.reduce((sum, { status }) => sum + status.threads, 0);
  }

  has(worker: KnownWorker): boolean {
    return this.known.get(worker.status.id) === worker;
  }

  /** Says whether the set of usable workers may have changed. */
  update(status: WorkerAnnouncement): boolean {
    const worker = this.known.get(status.id);
    if (status.beat < (worker?.status.beat ?? this.gone.get(status.id) ?? 0)) return false;
    if (status.leaving) return this.forget(status, Infinity);
    const changed = worker?.status.draining !== status.draining;
    if (worker) Object.assign(worker, { status, silentTicks: 0 });
    else this.known.set(status.id, { status, silentTicks: 0, load: Array(status.threads).fill(0) });
    return changed;
  }

  /** Says whether any has been forgotten. */
  tick(connected: boolean): boolean {
    let changed = false;
    for (const worker of this.known.values()) {
      worker.silentTicks = connected ? worker.silentTicks + 1 : 0;
      if (worker.silentTicks > SILENT_TICKS)
        changed = this.forget(worker.status, worker.status.beat + 1);
    }
    return changed;
  }

  /** Says why no worker is usable. */
  noWorkerError(servers: string, waitMs: number): OssatureError {
    const other = [...this.known.values()].find(({ status }) => status.version !== VERSION)?.status;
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
