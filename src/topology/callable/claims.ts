// Claims: how a batch's calls are each either begun by its thread or taken back, never both. A cell
// of shared memory counts the calls that have begun, until it is revoked.

const REVOKED = -1;
/** Cells for the lanes that a cluster adds while the run is going. */
const SPARE_CELLS = 256;
const MAX_CELLS = 1 << 18;

/** On the thread: whether it may begin the call at `position`, which follows the last that it claimed. */
export function claimCall(words: Int32Array, cell: number, position: number): boolean {
  return Atomics.compareExchange(words, cell, position, position + 1) === position;
}

/** The supervisor's side of one job's cells. */
export class ClaimCells {
  readonly words: Int32Array;
  private readonly freed: number[] = [];
  private used = 0;

  constructor(batches: number) {
    const length = Math.min(batches + SPARE_CELLS, MAX_CELLS);
    this.words = new Int32Array(new SharedArrayBuffer(4 * length));
  }

  /** Undefined if all the cells are taken. */
  allocate(): number | undefined {
    const cell = this.freed.pop() ?? (this.used < this.words.length ? this.used++ : undefined);
    if (cell !== undefined) Atomics.store(this.words, cell, 0);
    return cell;
  }

  begun(cell: number): number {
    return Atomics.load(this.words, cell);
  }

  /** Lets no more calls begin, and says how many have. */
  revoke(cell: number): number {
    return Atomics.exchange(this.words, cell, REVOKED);
  }

  /** The thread must be done with the cell. */
  free(cell: number): void {
    this.freed.push(cell);
  }
}
