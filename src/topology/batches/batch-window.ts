import { sliceChunk, type Chunk } from '../../runtime/flow/chunk.js';
import { Batch } from './batch.js';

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
