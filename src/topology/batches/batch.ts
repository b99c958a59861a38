// The caller's records of a segment: its stages, lanes and batches.
import type { ItemCrashes } from '../../runtime/crash-policy.js';
import type { StagePolicy } from '../stage-errors.js';
import { ChunkInput, type BatchInput } from './batch-input.js';
import type { Fault, ItemFailure } from './fault.js';
import type { OutputList } from './output-list.js';
import type { BatchMessage, StepKind } from './protocol.js';

const NO_ITEMS = new ChunkInput({ items: [], first: 0, indexes: undefined, bytes: 0 });

export interface SegmentStage extends StagePolicy {
  readonly kind: StepKind;
  /** The function's position in `Revived.functions`. */
  readonly fn: number;
  /** The function is declared `async`. */
  readonly waits?: boolean;
}

export interface Lane {
  readonly id: number;
  /** Changes only while the lane is idle. */
  member: number;
  /** The batches that it has been sent and has not finished, oldest first. */
  readonly batches: Batch[];
  /** A lane that did not finish its last batch may be stuck on a slow item, so no batch queues there. */
  finishedLast: boolean;
}

/** The outputs of a batch's items, and perhaps the first ones of the item after them. */
export interface Outcome extends OutputList {
  readonly items: number;
  readonly bytes: number;
  /** In order of position. */
  readonly failures: readonly ItemFailure[];
  /** The index of the item after them, if that does not follow from theirs. */
  nextIndex?: number | undefined;
}

/**
 * Consecutive items of a segment's input. A batch is waiting, on a lane, or has its outcome. It
 * keeps its items until then, so that they can be sent again.
 */
export class Batch {
  /** Changes each time that it is sent. */
  id = 0;
  lane: Lane | undefined;
  outcome: Outcome | undefined;
  /** How many items have been cut from its front since it was sent. */
  offset = 0;
  /** How many outputs of its first item are in the outcomes before it. */
  reportedOutputs = 0;
  /** Sending it detached buffers, so it cannot be sent again. */
  consumed = false;
  /** If pipelined: how many steps it is through, and how many it may enter. */
  passed = 0;
  allowed = 0;
  /** How often it has come back from a lane unfinished. */
  recalls = 0;
  /** How many of the threads that it was on died with no call to blame. */
  losses = 0;
  /** For a batch of one item: the threads it has killed. */
  crashes: ItemCrashes | undefined;
  /** For a batch of one item: the threads that were stopped for its timeouts. */
  timeouts = 0;

  constructor(public input: BatchInput) {}

  /** How many positions it has. */
  get size(): number {
    return this.input.size;
  }

  /** It has a record of its first item, which a cut by estimate might part it from. */
  get hasHistory(): boolean {
    return this.reportedOutputs > 0 || this.timeouts > 0 || this.crashes !== undefined;
  }

  /** For a batch on a lane. Each field costs time to copy, so those that are 0 or false are left out. */
  toMessage(input: BatchMessage['input'], reportAfterMs: number): BatchMessage {
    const { id, size } = this;
    const message: BatchMessage = {
      type: 'batch',
      id,
      lane: this.lane!.id,
      input,
      size,
      reportAfterMs,
    };
    if (this.reportedOutputs > 0) message.reportedOutputs = this.reportedOutputs;
    if (this.allowed > 0) message.allowed = this.allowed;
    if (this.consumed) message.keep = true;
    if (this.losses > 0 || this.crashes) message.suspect = true;
    if (this.timeouts > 0) message.timeouts = this.timeouts;
    return message;
  }

  /** A new waiting batch with some of this one's positions. */
  part(from: number, to: number): Batch {
    const part = new Batch(this.input.slice(from, to));
    part.losses = this.losses;
    return part;
  }

  /**
   * Drops its items once they are passed on. The tables that a Map has outgrown still point at
   * it, and through them V8 would keep every batch's items until its next full collection.
   */
  releaseItems(): void {
    this.input = NO_ITEMS;
    this.outcome = undefined;
  }

  /** Gives its one item a fault. */
  markFailed(step: number, fault: Fault): void {
    const failures = [{ position: 0, step, fault, item: this.input.read().at(0) }];
    this.outcome = { values: [], origins: undefined, items: 1, bytes: 0, failures };
  }
}

/** The batches that a segment has taken and not yet passed on, in input order. */
export class BatchWindow {
  readonly batches: Batch[] = [];

  add(input: BatchInput): Batch {
    const batch = new Batch(input);
    this.batches.push(batch);
    return batch;
  }

  remove(batch: Batch): void {
    if (batch === this.batches[0]) this.batches.shift();
    else this.batches.splice(this.batches.indexOf(batch), 1);
  }

  /** Makes the batch's first `count` positions, which hold `items`, a waiting batch of their own, and gives it. */
  cutFront(batch: Batch, count: number, items: number): Batch {
    const front = batch.part(0, count);
    this.batches.splice(this.batches.indexOf(batch), 0, front);
    batch.input = batch.input.slice(count, batch.size);
    batch.offset += items;
    front.reportedOutputs = batch.reportedOutputs;
    batch.reportedOutputs = 0;
    return front;
  }

  /** Makes all but the batch's first `keep` positions a waiting batch of their own. */
  cutBack(batch: Batch, keep: number): void {
    if (keep >= batch.size) return;
    this.batches.splice(this.batches.indexOf(batch) + 1, 0, batch.part(keep, batch.size));
    batch.input = batch.input.slice(0, keep);
  }
}
