// One run's pieces of a splittable source, on the caller's thread.
import { MAX_BATCH_BYTES } from '../../runtime/flow/batch-size.js';
import type { Endpoint, Failure } from '../../runtime/flow/channel.js';
import type { Numbering } from '../../runtime/flow/numbering.js';
import type { StageStats } from '../../runtime/stats.js';
import type { BatchInput, BatchSupply, EncodedInput, Indexes } from '../batches/batch-input.js';
import type { RunContext } from '../plan.js';
import { stageError } from '../stage-errors.js';
import { isThenable } from '../thenable.js';
import { ItemLength } from './item-length.js';
import type { Piece, PieceItems, PieceStream, Splittable } from './splittable.js';

/** How far it reads ahead at most. Each piece may hold a file open. */
const MAX_PIECES = 16;
const MAX_BYTES = 2 * MAX_BATCH_BYTES;

export interface SourceSpec {
  readonly stage: StageStats;
  readonly source: Splittable;
}

/** Reads pieces as its reader asks for items, cuts them to size, and numbers their items. */
export class PieceQueue implements BatchSupply, Numbering {
  readonly repeats = false;
  reader: Endpoint | undefined;
  size = 0;
  ended = false;
  failure: Failure | undefined;
  demand = 1;
  /** Some worker could not read a piece, so descriptions hold the data. */
  inline = false;
  readonly itemLength = new ItemLength();
  private readonly pieces: Piece[] = [];
  private bytes = 0;
  private stream: PieceStream | undefined;
  private isReading = false;
  private isClosed = false;
  /** How many positions have been taken, and how many items have been finished. */
  private taken = 0;
  private finished = 0;
  /** Each file that has been reached, with the index of its first line. */
  private readonly files: { readonly file: Piece['file']; readonly first: number }[] = [];

  constructor(
    private readonly context: RunContext,
    readonly spec: SourceSpec,
  ) {}

  get upcoming(): number {
    const { total } = this.spec.source;
    return this.ended ? 0 : total === undefined ? Infinity : total - this.taken - this.size;
  }

  get room(): number {
    const isFull = this.bytes >= MAX_BYTES || this.pieces.length >= MAX_PIECES;
    // With one piece in hand it reads on, to find out whether that is the last.
    return isFull ? 0 : Math.max(this.pieces.length < 2 ? 1 : 0, this.demand - this.size);
  }

  get drained(): boolean {
    return this.ended && this.size === 0;
  }

  locate(index: number): ReturnType<Numbering['locate']> {
    const { file, first = 0 } = this.files.findLast(({ first }) => first <= index) ?? {};
    return file ? { index, file: file.name, line: index - first + 1 } : { index };
  }

  /** Reads while there is room. Its reader is woken when a read that had to wait has ended. */
  fill(): void {
    while (!this.isReading && !this.ended && this.room > 0) {
      try {
        const next = (this.stream ??= this.spec.source.open()).next();
        if (!isThenable(next)) this.accept(next);
        else void this.await(next);
      } catch (thrown) {
        this.end(thrown);
      }
    }
  }

  /** Takes about this many items. It must not be empty. */
  take(items: number): BatchInput {
    const { maxPositions, isDense } = this.spec.source;
    const [head] = this.pieces;
    const wanted = Math.ceil(Math.min(items * this.itemLength.estimate(head), maxPositions));
    const piece = wanted < head.length ? head.slice(0, wanted) : head;
    if (piece === head) this.pieces.shift();
    else this.pieces[0] = head.slice(wanted, head.length);
    this.recount();
    const first = isDense ? this.taken : undefined;
    this.taken += piece.length;
    return new PieceInput(this, piece, first);
  }

  /** Gives the index of the first of a piece's items. Unless the source is dense, pieces finish in order. */
  finish(piece: Piece, items: number): number {
    const { file } = piece;
    const first = this.finished;
    if (file !== this.files.at(-1)?.file) this.files.push({ file, first });
    this.finished += items;
    this.itemLength.record(piece, items);
    this.recount();
    piece.release();
    return first;
  }

  /** Makes a throw from `read` the source's error. */
  guard<T>(read: () => T): T {
    try {
      return read();
    } catch (thrown) {
      throw stageError('STAGE_FAILED', this.spec.stage.name, undefined, thrown);
    }
  }

  close(): void {
    this.isClosed = this.ended = true;
    this.context.linger(Promise.resolve().then(() => this.stream?.close()));
  }

  private async await(next: PromiseLike<Piece | undefined>): Promise<void> {
    const start = performance.now();
    this.isReading = true;
    try {
      const piece = await next;
      if (!this.isClosed) this.accept(piece);
    } catch (thrown) {
      this.end(thrown);
    }
    // Time for which the reader had other pieces held nothing up.
    if (this.pieces.length <= 1) this.spec.stage.busyMs += performance.now() - start;
    this.isReading = false;
    this.reader?.wake();
  }

  private accept(piece: Piece | undefined): void {
    if (piece) this.pieces.push(piece);
    else this.ended = true;
    this.recount();
  }

  private end(thrown: unknown): void {
    this.ended = true;
    this.failure = { error: stageError('STAGE_FAILED', this.spec.stage.name, undefined, thrown) };
  }

  private recount(): void {
    this.size = this.bytes = 0;
    for (const piece of this.pieces) {
      this.size += Math.ceil(piece.length / this.itemLength.estimate(piece));
      this.bytes += piece.bytes;
    }
  }
}

class PieceInput implements BatchInput {
  readonly size: number;
  readonly bytes: number;
  private wasInline = false;

  constructor(
    private readonly queue: PieceQueue,
    private readonly piece: Piece,
    readonly firstIndex: number | undefined,
  ) {
    this.size = piece.length;
    this.bytes = piece.bytes;
  }

  get positionsPerItem(): number {
    return this.queue.itemLength.estimate(this.piece);
  }

  slice(from: number, to: number): BatchInput {
    const { queue, piece, firstIndex } = this;
    const first = firstIndex === undefined ? undefined : firstIndex + from;
    if (from < to) return new PieceInput(queue, piece.slice(from, to), first);
    // A piece cannot be empty. This stands for none of it, in the same file.
    const { file, positionsPerItem } = piece;
    const none = { length: 0, bytes: 0, file, positionsPerItem, release() {} };
    return new PieceInput(queue, none as Piece, first);
  }

  encode(): EncodedInput {
    const { queue, piece } = this;
    const { description, transfer } = queue.guard(() => piece.describe(queue.inline));
    this.wasInline = queue.inline;
    const bytes = transfer.reduce((sum, { byteLength }) => sum + byteLength, 0);
    return { packet: description, transfer, bytes, consumes: false, refused: [] };
  }

  read(): PieceItems {
    return this.queue.guard(() => this.piece.read());
  }

  noteUnreadable(): void {
    this.queue.inline = true;
    if (!this.wasInline) return;
    this.read();
    this.queue.guard(() => {
      throw new Error('A worker could not make items of the data that it was sent.');
    });
  }

  finish(items: number): Indexes {
    const first = this.queue.finish(this.piece, items);
    return { first: this.firstIndex ?? first, indexes: undefined };
  }
}
