// The shared cells by which the owner of a task and its helpers divide its pieces. Unlike
// `WorkCounters`, they tell who has each piece, so that a dead thread's pieces can be run again alone.

// The cells are a header, and then a row for each piece.
const [REPORTS, HELPERS, HEADER] = [0, 1, 2];
/** Each holds 0, or one more than a place, and than a position in that thread's undo log. */
const [CLAIMANT, SAVED_AT, ROW] = [0, 1, 2];
const SPIN_MS = 0.5;

/** One thread's view of the cells. It looks at each piece once, since a claim is never taken back. */
export class PieceClaims {
  readonly pieces: number;
  #looked = 0;

  constructor(
    readonly cells: Int32Array,
    private readonly place: number,
    private readonly start: number,
  ) {
    this.pieces = (cells.length - HEADER) / ROW;
  }

  /** The owner's view. It has run the pieces before `first`. */
  static create(pieces: number, first: number, place: number): PieceClaims {
    const cells = new Int32Array(new SharedArrayBuffer(4 * (HEADER + ROW * pieces)));
    const claims = new PieceClaims(cells, place, 0);
    for (let piece = 0; piece < first; piece++) claims.claim();
    return claims;
  }

  /** At most this many pieces are free, and none is if it is 0. */
  get free(): number {
    while (this.#looked < this.pieces && this.claimantOf(this.next) !== undefined) this.#looked++;
    return this.pieces - this.#looked;
  }

  /** The piece that `claim` tries first. */
  get next(): number {
    return (this.start + this.#looked) % this.pieces;
  }

  claim(): number | undefined {
    while (this.free > 0) {
      const cell = HEADER + ROW * this.next + CLAIMANT;
      if (Atomics.compareExchange(this.cells, cell, 0, this.place + 1) === 0) return this.next;
    }
    return undefined;
  }

  claimantOf(piece: number): number | undefined {
    return this.#read(piece, CLAIMANT);
  }

  /** Where the piece's old contents are in its claimant's undo log, once they are all there. */
  savedAt(piece: number): number | undefined {
    return this.#read(piece, SAVED_AT);
  }

  setSavedAt(piece: number, position: number): void {
    Atomics.store(this.cells, HEADER + ROW * piece + SAVED_AT, position + 1);
  }

  /** Counts this thread among the helpers, and says whether it is one of the first `most`. */
  join(most: number): boolean {
    return Atomics.add(this.cells, HELPERS, 1) < most;
  }

  get reports(): number {
    return Atomics.load(this.cells, REPORTS);
  }

  countReport(): void {
    Atomics.add(this.cells, REPORTS, 1);
    Atomics.notify(this.cells, REPORTS);
  }

  /** Blocks until there are more than `seen` reports, or for about `ms`. Waking is slow, so it spins first. */
  waitForReport(seen: number, ms: number, spins: boolean): void {
    const spinEnd = performance.now() + (spins ? SPIN_MS : 0);
    while (this.reports === seen && performance.now() < spinEnd);
    Atomics.wait(this.cells, REPORTS, seen, ms);
  }

  #read(piece: number, column: number): number | undefined {
    const cell = Atomics.load(this.cells, HEADER + ROW * piece + column);
    return cell === 0 ? undefined : cell - 1;
  }
}
