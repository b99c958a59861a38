// The shared memory by which a thread gets help from the others of its pool. See ../README.md.
import { AtomicWord } from './thread-status.js';

/** The job in the mark of a thread that runs another's pieces. No real job has this id. */
export const HELPING = -1;

const [READ, WORKING, OWNER_DEAD, HELPER_ENDED, WORDS] = [0, 1, 2, 3, 4];

/** The state of one link, which both its ends and the caller can read. */
export class LinkStatus {
  /** How many offers the helper has read. */
  readonly read: AtomicWord;
  /** The helper is running the owner's code. It sets this first, and then looks at `ownerDead`. */
  readonly working: AtomicWord;
  /** The caller sets this first, and then looks at `working`. */
  readonly ownerDead: AtomicWord;
  /** The helper's thread has exited, so it writes nothing more. */
  readonly helperEnded: AtomicWord;

  constructor(readonly words: Int32Array = new Int32Array(new SharedArrayBuffer(4 * WORDS))) {
    this.read = new AtomicWord(words, READ);
    this.working = new AtomicWord(words, WORKING);
    this.ownerDead = new AtomicWord(words, OWNER_DEAD);
    this.helperEnded = new AtomicWord(words, HELPER_ENDED);
  }
}

const NOBODY = 0;

/** For each place of a pool, the owner whose pieces its thread is running. It is only a hint. */
export class OwnerTable {
  constructor(readonly cells: Int32Array) {}

  static forPlaces(places: number): OwnerTable {
    return new OwnerTable(new Int32Array(new SharedArrayBuffer(4 * places)));
  }

  get(place: number): number | undefined {
    const cell = Atomics.load(this.cells, place);
    return cell === NOBODY ? undefined : cell - 1;
  }

  set(place: number, owner: number | undefined): void {
    Atomics.store(this.cells, place, owner === undefined ? NOBODY : owner + 1);
  }
}
