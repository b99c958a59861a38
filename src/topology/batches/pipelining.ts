// The caller's side of a pipelined segment: which steps each batch may enter.
import type { Job } from '../../runtime/executor.js';
import type { Batch, BatchWindow } from './batch.js';
import { isFatal, type SegmentParts } from './delivery.js';
import type { ToLanes } from './protocol.js';

export class Pipelining {
  constructor(
    private readonly parts: SegmentParts,
    private readonly window: BatchWindow,
    private readonly running: ReadonlyMap<number, Batch>,
    private readonly job: Job<ToLanes>,
  ) {}

  /** A batch may enter the steps that every batch before it is through. */
  allowance(batch: Batch): number {
    let steps = this.parts.stages.length;
    for (const earlier of this.window.batches) {
      if (earlier === batch) break;
      if (!earlier.outcome) steps = Math.min(steps, earlier.passed);
      else if (isFatal(earlier.outcome, this.parts)) return 0;
    }
    return steps;
  }

  advance(): void {
    for (const batch of this.running.values()) {
      const allowed = this.allowance(batch);
      if (allowed <= batch.allowed) continue;
      batch.allowed = allowed;
      this.job.send(batch.lane!.member, { type: 'allow', id: batch.id, allowed });
    }
  }

  /** Frees the lanes of the batches that have not begun, for those that now come before them. */
  recallUnstarted(): void {
    for (const batch of this.running.values()) {
      if (batch.allowed > 0 || batch.consumed) continue;
      batch.allowed = Infinity;
      this.job.send(batch.lane!.member, { type: 'recall', id: batch.id });
    }
  }
}
