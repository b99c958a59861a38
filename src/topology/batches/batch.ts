// The caller's records of a segment: its stages, lanes and batches.
import type { ItemCrashes } from '../../runtime/crash-policy.js';
import { sliceChunk, type Chunk } from '../../runtime/flow/chunk.js';
import type { StagePolicy } from '../stage-errors.js';
import type { Fault } from './fault.js';

const NO_ITEMS: Chunk = { items: [], first: 0, indexes: undefined, bytes: 0 };

export interface SegmentStage extends StagePolicy {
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

export interface ItemFailure {
  readonly position: number;
  readonly step: number;
  readonly fault: Fault;
}

export interface Outcome {
  /** One for each item that has not failed. */
  readonly outputs: unknown[];
  readonly bytes: number;
  /** In order of position. */
  readonly failures: readonly ItemFailure[];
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
  /** Sending it detached buffers, so it cannot be sent again. */
  consumed = false;
  /** If pipelined: how many steps it is through, and how many it may enter. */
  passed = 0;
  allowed = 0;
  /** How many of the threads that it was on died with no call to blame. */
  losses = 0;
  /** For a batch of one item: the threads it has killed. */
  crashes: ItemCrashes | undefined;
  /** For a batch of one item: the threads that were stopped for its timeouts. */
  timeouts = 0;

  constructor(public chunk: Chunk) {}

  get size(): number {
    return this.chunk.items.length;
  }

  /** A new waiting batch with some of this one's items. */
  part(from: number, to: number): Batch {
    const part = new Batch(sliceChunk(this.chunk, from, to));
    part.losses = this.losses;
    return part;
  }

  /**
   * Drops its items once they are passed on. The tables that a Map has outgrown still point at
   * it, and through them V8 would keep every batch's items until its next full collection.
   */
  releaseItems(): void {
    this.chunk = NO_ITEMS;
    this.outcome = undefined;
  }

  /** Gives its first item a fault, and the others no outcome at all. */
  markFailed(step: number, fault: Fault): void {
    this.outcome = { outputs: [], bytes: 0, failures: [{ position: 0, step, fault }] };
  }
}

/** The batches that a segment has taken and not yet passed on, in input order. */
export class BatchWindow {
  readonly batches: Batch[] = [];

  add(chunk: Chunk): Batch {
    const batch = new Batch(chunk);
    this.batches.push(batch);
    return batch;
  }

  remove(batch: Batch): void {
    if (batch === this.batches[0]) this.batches.shift();
    else this.batches.splice(this.batches.indexOf(batch), 1);
  }

  /** Makes the batch's first `count` items a waiting batch of their own, and gives it. */
  cutFront(batch: Batch, count: number): Batch {
    const front = batch.part(0, count);
    this.batches.splice(this.batches.indexOf(batch), 0, front);
    batch.chunk = sliceChunk(batch.chunk, count);
    batch.offset += count;
    return front;
  }

  /** Makes all but the batch's first `keep` items a waiting batch of their own. */
  cutBack(batch: Batch, keep: number): void {
    if (keep >= batch.size) return;
    this.batches.splice(this.batches.indexOf(batch) + 1, 0, batch.part(keep, batch.size));
    batch.chunk = sliceChunk(batch.chunk, 0, keep);
  }

  /** Cuts away all but the item at `position`. */
  isolate(batch: Batch, position: number): void {
    if (position > 0) this.cutFront(batch, position);
    this.cutBack(batch, 1);
  }
}
