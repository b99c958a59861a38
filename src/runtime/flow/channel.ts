import { MAX_BATCH_BYTES, MAX_BATCH_ITEMS } from './batch-size.js';
import { indexAt, indexesOf, joinChunks, sliceChunk, type Chunk } from './chunk.js';
import { PLAIN_NUMBERING, type Numbering } from './numbering.js';

/** A stream's end by failure. The box lets `undefined` be thrown. */
export interface Failure {
  readonly error: unknown;
}

/** One end of a channel, woken when the other end has done something. */
export interface Endpoint {
  wake(): void;
}

/**
 * The queue between two operators on the caller's thread. The reader grants credit by setting
 * `demand`; the writer makes nothing new while there is no `room`. A failure travels behind the
 * items that came before it.
 */
export class Channel {
  writer: Endpoint | undefined;
  reader: Endpoint | undefined;
  /** Set as the channel is connected. */
  numbering: Numbering = PLAIN_NUMBERING;
  size = 0;
  bytes = 0;
  /** How many items are still to be written, where the writer knows. */
  upcoming = Infinity;
  /** The writer has finished; items may remain. */
  ended = false;
  failure: Failure | undefined;
  /** The reader has finished, so the writer should stop. */
  closed = false;
  private credit = 1;
  private chunks: Chunk[] = [];
  private head = 0;
  /** How many items of the head chunk have been read. */
  private offset = 0;
  /** The last chunk, while `put` may add to it. */
  private openChunk: Chunk | undefined;

  /** How many items the reader wants to have waiting. */
  get demand(): number {
    return this.credit;
  }

  set demand(items: number) {
    const rose = items > this.credit;
    this.credit = items;
    if (rose) this.writer?.wake();
  }

  /** How many more items the reader wants now. */
  get room(): number {
    return this.bytes >= MAX_BATCH_BYTES ? 0 : Math.max(0, this.credit - this.size);
  }

  get drained(): boolean {
    return this.ended && this.size === 0;
  }

  write(chunk: Chunk): void {
    if (this.closed || chunk.items.length === 0) return;
    this.openChunk = undefined;
    this.chunks.push(chunk);
    this.size += chunk.items.length;
    this.bytes += chunk.bytes;
    this.reader?.wake();
  }

  put(item: unknown, index: number, bytes: number): void {
    if (this.closed) return;
    this.append(item, index, bytes);
    this.reader?.wake();
  }

  /** Like `put`, for a writer that adds several items and then wakes the reader itself. */
  append(item: unknown, index: number, bytes: number): void {
    if (this.closed) return;
    let chunk = this.openChunk;
    if (!chunk || chunk.items.length >= MAX_BATCH_ITEMS) {
      chunk = this.openChunk = { items: [], first: index, indexes: undefined, bytes: 0 };
      this.chunks.push(chunk);
    } else if (!chunk.indexes && index !== chunk.first + chunk.items.length) {
      chunk = this.openChunk = { ...chunk, indexes: indexesOf(chunk) };
      this.chunks[this.chunks.length - 1] = chunk;
    }
    chunk.items.push(item);
    chunk.indexes?.push(index);
    chunk.bytes += bytes;
    this.size++;
    this.bytes += bytes;
  }

  end(failure?: Failure): void {
    if (this.ended) return;
    this.ended = true;
    this.upcoming = 0;
    this.failure = failure;
    this.reader?.wake();
  }

  /** Takes from 1 to `max` items, and fewer where they are large. The channel must not be empty. */
  read(max: number): Chunk {
    const parts: Chunk[] = [];
    let wanted = Math.min(max, this.size, MAX_BATCH_ITEMS);
    for (let bytes = 0; wanted > 0 && bytes < MAX_BATCH_BYTES;) {
      const chunk = this.chunks[this.head];
      const fit = Math.ceil((MAX_BATCH_BYTES * chunk.items.length) / (chunk.bytes + 1));
      const count = Math.min(wanted, fit, chunk.items.length - this.offset);
      const part = sliceChunk(chunk, this.offset, this.offset + count);
      this.advance(count, part.bytes);
      parts.push(part);
      wanted -= count;
      bytes += part.bytes;
    }
    return joinChunks(parts);
  }

  /** The chunk that has the next item, for a reader that looks at it in place. The channel must not be empty. */
  get front(): Chunk {
    return this.chunks[this.head];
  }

  /** The next item's position in `front`. */
  get frontOffset(): number {
    return this.offset;
  }

  /** Drops the next `count` items, which must all be in `front`. */
  skip(count: number): void {
    this.advance(count, count * this.nextBytes);
  }

  /** The next item's index. The channel must not be empty. */
  get nextIndex(): number {
    return indexAt(this.chunks[this.head], this.offset);
  }

  /** The next item's size. The channel must not be empty. */
  get nextBytes(): number {
    const chunk = this.chunks[this.head];
    return chunk.bytes / chunk.items.length;
  }

  /** Takes one item. The channel must not be empty. */
  take(): unknown {
    const item = this.chunks[this.head].items[this.offset];
    this.advance(1, this.nextBytes);
    return item;
  }

  close(): void {
    this.closed = true;
    this.chunks = [];
    this.openChunk = undefined;
    this.size = this.bytes = this.head = this.offset = 0;
    this.writer?.wake();
  }

  private advance(count: number, bytes: number): void {
    const chunk = this.chunks[this.head];
    const wasHeavy = this.bytes >= MAX_BATCH_BYTES;
    if (chunk === this.openChunk) this.openChunk = undefined;
    this.offset += count;
    this.size -= count;
    this.bytes = this.size === 0 ? 0 : this.bytes - bytes;
    if (this.offset === chunk.items.length) {
      this.offset = 0;
      delete this.chunks[this.head++];
      if (this.head * 2 >= this.chunks.length) {
        this.chunks = this.chunks.slice(this.head);
        this.head = 0;
      }
    }
    // A reader that takes one item at a time wakes the writer only when the queue is half empty or empty.
    const half = Math.floor(this.credit / 2);
    const atThreshold = this.size === half || this.size === 0 || (wasHeavy && this.size < half);
    if (count > 1 || atThreshold) this.writer?.wake();
  }
}
