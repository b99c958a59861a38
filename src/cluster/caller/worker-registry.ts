import { OssatureError } from '../../serialize/errors.js';
import { VERSION, type WorkerAnnouncement } from '../protocol.js';

/** A worker that has not been heard from for this many ticks is taken to be dead. */
export const SILENT_TICKS = 8;

export interface KnownWorker {
  announcement: WorkerAnnouncement;
  silentTicks: number;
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
    return all.filter(
      ({ announcement }) => !announcement.draining && announcement.version === VERSION,
    );
  }

  get threads(): number {
    return this.usable.reduce((sum, { announcement }) => sum + announcement.threads, 0);
  }

  has(worker: KnownWorker): boolean {
    return this.known.get(worker.announcement.id) === worker;
  }

  /** Says whether the set of usable workers may have changed. */
  update(announcement: WorkerAnnouncement): boolean {
    const worker = this.known.get(announcement.id);
    if (announcement.beat < (worker?.announcement.beat ?? this.gone.get(announcement.id) ?? 0))
      return false;
    if (announcement.leaving) return this.forget(announcement, Infinity);
    const changed = worker?.announcement.draining !== announcement.draining;
    if (worker) Object.assign(worker, { announcement, silentTicks: 0 });
    else
      this.known.set(announcement.id, {
        announcement,
        silentTicks: 0,
        load: new Array(announcement.threads).fill(0),
      });
    return changed;
  }

  /** Says whether any has been forgotten. */
  tick(connected: boolean): boolean {
    let changed = false;
    for (const worker of this.known.values()) {
      worker.silentTicks = connected ? worker.silentTicks + 1 : 0;
      if (worker.silentTicks > SILENT_TICKS)
        changed = this.forget(worker.announcement, worker.announcement.beat + 1);
    }
    return changed;
  }

  /** Why there is none to use. */
  noWorkerError(servers: string, waitMs: number): OssatureError {
    const other = [...this.known.values()].find(
      ({ announcement }) => announcement.version !== VERSION,
    )?.announcement;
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
