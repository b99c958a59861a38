import { BatchSize, MAX_BATCH_BYTES, MAX_BATCH_ITEMS } from '../../runtime/flow/batch-size.js';
import type { Channel } from '../../runtime/flow/channel.js';
import { Operator } from '../../runtime/flow/scheduler.js';
import type { StageStats } from '../../runtime/stats.js';
import type { RunContext } from '../../topology/plan.js';
import type { JobBatch, JobBatchResult } from './protocol.js';

/**
 * The first jobs often only spawn the real ones, so their cost says little. This many get a job batch
 * each, and after that a job batch has at most a quarter as many jobs as have ended.
 */
const UNTYPICAL_JOBS = 16;

interface Channels {
  readonly input: Channel;
  /** To the workers, each job batch under the index of the item that its jobs descend from. */
  readonly batches: Channel;
  /** From the workers, one for each job batch. */
  readonly outcomes: Channel;
  readonly output: Channel;
}

/** The jobs that one job batch left, oldest first. */
interface Backlog {
  jobs: unknown[];
  readonly index: number;
  readonly bytesEach: number;
}

/**
 * Keeps the jobs that wait. A job's results and new jobs count only once its batch's result is
 * here, so a job that is run again after a death gives each result once.
 */
export class Master extends Operator {
  /** A stack, so that a tree of jobs is walked depth-first and few of them wait. */
  private readonly waiting: Backlog[] = [];
  private readonly size: BatchSize;
  private running = 0;
  private ended = 0;
  private emitted = 0;

  constructor(
    context: RunContext,
    private readonly stage: StageStats,
    jobBatchMs: number,
    private readonly channels: Channels,
  ) {
    const { input, batches, outcomes, output } = channels;
    super(context.scheduler, [input, outcomes], [output]);
    this.size = new BatchSize(jobBatchMs);
    batches.writer = this;
    outcomes.demand = MAX_BATCH_ITEMS / 8;
  }

  protected pump(): void {
    const { input, batches, outcomes, output } = this.channels;
    while (outcomes.size > 0 && output.room > 0) this.collect();
    if (outcomes.drained) return this.finish(outcomes.failure);
    const { ended, waiting } = this;
    const most = ended < UNTYPICAL_JOBS ? 1 : Math.min(this.size.items, Math.floor(ended / 4));
    // A job batch may take no time or all of its limit, so several in one message could keep the last
    // jobs from an idle worker. They are sent one by one, as the items at the end of a stream are.
    if (waiting.length > 0 && batches.size === 0) this.sendBatch(most);
    batches.upcoming = waiting.length > 0 ? 0 : input.size + input.upcoming;
    if (waiting.length === 0 && input.size > 0 && batches.room > 0) {
      const chunk = input.read(batches.room);
      this.running += chunk.items.length;
      batches.write({
        ...chunk,
        items: chunk.items.map((job): JobBatch => ({ jobs: [job], most })),
      });
    }
    const idle = this.running === 0 && waiting.length === 0;
    if (idle && input.drained) return batches.end(input.failure);
    input.demand = batches.demand;
  }

  private sendBatch(most: number): void {
    const backlog = this.waiting[this.waiting.length - 1];
    const { jobs, index, bytesEach } = backlog;
    const fit = Math.min(most, Math.ceil(MAX_BATCH_BYTES / bytesEach));
    let sent: unknown[];
    if (this.waiting.length === 1 && jobs.length < 2 * fit) {
      // The last jobs are halved, so that some are left for the next worker. The older a job, the
      // more tends to descend from it, so the halves get alternate jobs.
      sent = jobs.filter((_, at) => at % 2 === 0);
      backlog.jobs = jobs.filter((_, at) => at % 2 === 1);
    } else sent = jobs.splice(-fit);
    if (backlog.jobs.length === 0) this.waiting.pop();
    this.running++;
    const batch: JobBatch = { jobs: sent, most };
    this.channels.batches.put(batch, index, sent.length * bytesEach);
  }

  private collect(): void {
    const { outcomes, output } = this.channels;
    const { nextIndex: index, nextBytes } = outcomes;
    const [ran, ms, results, jobs] = outcomes.take() as JobBatchResult;
    const bytesEach = nextBytes / (results.length + jobs.length);
    this.running--;
    this.ended += ran;
    // The dispatcher has counted the job batch as one item.
    this.stage.items += ran - 1;
    this.size.record(ran, ms, nextBytes);
    const bytes = results.length * bytesEach;
    output.write({ items: results, first: this.emitted, indexes: undefined, bytes });
    this.emitted += results.length;
    if (jobs.length > 0) this.waiting.push({ jobs, index, bytesEach });
  }
}
