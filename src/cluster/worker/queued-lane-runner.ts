import type { Job, JobSpec, Session } from '../../runtime/executor.js';
import type { ToLanes } from '../../topology/batches/protocol.js';
import { openLanes } from '../../topology/callable/supervisor.js';
import { lossMessage, type FromWorker, type ToWorker } from '../protocol.js';
import { fromBytes } from '../transport/value-bytes.js';

/** Runs the batches of the lanes that this worker has claimed of one queued job, and counts their load. */
export class QueuedLaneRunner {
  private readonly job: Job<ToLanes>;
  private readonly batches = new Map<number, { thread: number; lane: number }>();
  /** The threads that have not begun a batch of calls in time. */
  private readonly blocked = new Set<number>();
  /** Whether the job's function has proved to be async, so that several lanes can share a thread. */
  private isAsync = false;
  /** How many lanes fill a thread, if the function is async. The caller sets it. */
  private lanesPerThread = 1;

  constructor(
    id: number,
    session: Session,
    spec: JobSpec,
    threads: number,
    /** Called whenever a thread may be free, with any message for the caller. */
    report: (message: FromWorker | undefined) => void,
  ) {
    const places = Array.from({ length: threads }, (_, thread) => thread);
    const forward = (message: FromWorker): void => {
      this.job.setBusy(this.batches.size > 0);
      report(message);
    };
    this.job = openLanes(
      session,
      { ...spec, places },
      {
        receive: (member, body) => {
          if (body.type === 'blocked') {
            this.blocked[body.isBlocked ? 'add' : 'delete'](member);
            return report(undefined);
          }
          if (body.type === 'waits') this.isAsync = true;
          if (body.type === 'report' && body.remaining === 0) this.batches.delete(body.id);
          forward({ type: 'actor', job: id, member, body });
        },
        lost: (member, loss) => {
          this.blocked.delete(member);
          for (const [batch, { thread }] of this.batches)
            if (thread === member) this.batches.delete(batch);
          forward(lossMessage(id, member, loss));
        },
      },
    );
  }

  get size(): number {
    return this.batches.size;
  }

  send({ thread, body, lanesPerThread }: ToWorker & { type: 'work' }): void {
    const message = fromBytes<ToLanes>(body);
    this.lanesPerThread = lanesPerThread;
    if (message.type === 'batch') this.batches.set(message.id, { thread, lane: message.lane });
    this.job.setBusy(true);
    this.job.send(thread, message);
  }

  /** Adds to each thread's load, where 1 is a full thread. A lane counts as 1, or less if it is async. */
  addLoad(load: number[]): void {
    const lanes = new Map<number, number>();
    for (const { lane, thread } of this.batches.values()) lanes.set(lane, thread);
    for (const thread of lanes.values()) load[thread] += this.isAsync ? 1 / this.lanesPerThread : 1;
    for (const thread of this.blocked) load[thread]++;
  }

  close(atRest: boolean): void {
    this.batches.clear();
    this.blocked.clear();
    this.job.close(atRest);
  }
}
