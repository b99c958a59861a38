// Permits: how the caller takes work back from a blocked thread, and knows that none of it has begun.
import type { Permit } from '../executor.js';
import type { ThreadStatus } from './thread-status.js';

// A cell holds a permit's serial number and one of these states, or 0 once it is revoked.
const [UNUSED, HELD, RELEASED] = [0, 1, 2];
const STATES = 4;
const MAX_SERIAL = 2 ** 28;

/** Where a permit is in its thread's status. */
export interface PermitAddress {
  readonly cell: number;
  /** The cell's value while the permit is unused. It differs for the next permit in that cell. */
  readonly key: number;
}

/** The caller's side of a permit. */
export class IssuedPermit {
  /** The actor holds it, or has since the last audit. Up to date after `revoke` and `cancel`. */
  wasUsed = false;

  constructor(
    private readonly cells: Int32Array,
    readonly address: PermitAddress,
    private readonly onCancel: () => void,
  ) {
    this.renew();
  }

  renew(): void {
    Atomics.store(this.cells, this.address.cell, this.address.key);
  }

  /** Revokes it unless it is held, and says whether it did. */
  revoke(): boolean {
    const { cell, key } = this.address;
    const seen = Atomics.load(this.cells, cell);
    if (seen !== key + UNUSED && seen !== key + RELEASED) return false;
    this.wasUsed ||= seen === key + RELEASED;
    return Atomics.compareExchange(this.cells, cell, seen, 0) === seen;
  }

  /** Revokes it for good, held or not. */
  cancel(): void {
    const { cell, key } = this.address;
    const last = Atomics.exchange(this.cells, cell, 0);
    this.wasUsed ||= last > key;
    this.onCancel();
  }
}

/** Hands out the permit cells of one thread. */
export class PermitIssuer {
  private readonly free: number[] = [];
  private used = 0;
  private serial = 0;

  constructor(private readonly cells: Int32Array) {}

  /** Undefined if all the cells are taken. */
  issue(): IssuedPermit | undefined {
    const cell = this.free.pop() ?? (this.used < this.cells.length ? this.used++ : undefined);
    if (cell === undefined) return undefined;
    this.serial = (this.serial % MAX_SERIAL) + 1;
    const address = { cell, key: this.serial * STATES };
    return new IssuedPermit(this.cells, address, () => this.free.push(cell));
  }
}

/** The actor's side of a permit. */
export class ActorPermit implements Permit {
  private holds = 0;

  constructor(
    private readonly status: ThreadStatus,
    private readonly address: PermitAddress,
    private readonly onRelease: (permit: ActorPermit) => void,
  ) {}

  get isContended(): boolean {
    return this.status.contended.isSet;
  }

  acquire(): boolean {
    if (this.holds === 0 && !this.change(RELEASED, HELD) && !this.change(UNUSED, HELD))
      return false;
    this.holds++;
    return true;
  }

  release(): void {
    if (--this.holds === 0 && this.change(HELD, RELEASED)) this.onRelease(this);
  }

  /** Nothing that was done under it needs an audit any more. */
  markAudited(): void {
    this.change(RELEASED, UNUSED);
  }

  private change(from: number, to: number): boolean {
    const { cell, key } = this.address;
    return Atomics.compareExchange(this.status.permits, cell, key + from, key + to) === key + from;
  }
}
