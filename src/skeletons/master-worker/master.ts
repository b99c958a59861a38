import { MAX_BATCH_ITEMS } from '../../runtime/batch-size.js';
import type { Channel } from '../../runtime/channel.js';
import { Operator } from '../../runtime/scheduler.js';
import type { StageStats } from '../../runtime/stats.js';
import type { Wiring } from '../../topology/plan.js';
import type { Outcome } from './program.js';

interface Channels {
  readonly input: Channel;
  /** To the workers, each job under the index of the item that it descends from. */
  readonly jobs: Channel;
  /** From the workers, one for each job. */
  readonly outcomes: Channel;
  readonly output: Channel;
}

/**
 * Keeps the jobs that wait. A job's results and new jobs count only once its outcome is here, so a
 * job that is run again after a death gives each result once.
 */
export class Master extends Operator {
  /** A stack, so that a tree of jobs is walked depth-first and few of them wait. */
  private readonly waiting: { jobs: unknown[]; index: number; bytes: number }[] = [];
  private running = 0;
  private emitted = 0;

  constructor(
    wiring: Wiring,
    private readonly stage: StageStats,
    private readonly channels: Channels,
  ) {
    const { input, jobs, outcomes, output } = channels;
    super(wiring.scheduler, [input, outcomes], [output]);
    jobs.writer = this;
    outcomes.demand = MAX_BATCH_ITEMS / 8;
  }

  protected pump(): void {
    const { input, jobs, outcomes, output } = this.channels;
    while (outcomes.size > 0 && output.room > 0) this.collect();
    if (outcomes.drained) return this.finish(outcomes.failure);
    while (this.waiting.length > 0 && jobs.room > 0) {
      const group = this.waiting[this.waiting.length - 1];
      jobs.put(group.jobs.pop(), group.index, group.bytes);
      if (group.jobs.length === 0) this.waiting.pop();
      this.running++;
    }
    if (input.size > 0 && jobs.room > 0) {
      const chunk = input.read(jobs.room);
      this.running += chunk.items.length;
      jobs.write(chunk);
    }
    const idle = this.running === 0 && this.waiting.length === 0;
    if (idle && input.drained) return jobs.end(input.failure);
    input.demand = jobs.demand;
  }

  private collect(): void {
    const { outcomes, output } = this.channels;
    const { nextIndex: index, nextBytes } = outcomes;
    const [descendants, results, jobs] = outcomes.take() as Outcome;
    const bytes = nextBytes / (results.length + jobs.length);
    this.running--;
    this.stage.items += descendants;
    for (const result of results) output.put(result, this.emitted++, bytes);
    if (jobs.length > 0) this.waiting.push({ jobs, index, bytes });
  }
}
