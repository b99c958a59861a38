// Time slices: how long the library's loops keep a thread before they yield to its event loop.
import { setImmediate } from 'node:timers';
import { setImmediate as nextLoopTurn } from 'node:timers/promises';
import { CoarseClock } from './coarse-clock.js';
import type { Mark, Marker } from './executor.js';

/** For a run's operators. It is the shortest, since every worker waits for the caller's thread. */
export const OPERATOR_SLICE_MS = 2;
/** For solvers, Filters and rings, whose peers wait for answers. Batches use `BATCH_MS` instead. */
export const ACTOR_SLICE_MS = 4;
/** For loops over arrays, which owe nobody a quick answer and so can yield less often. */
export const BULK_SLICE_MS = 8;
/** For such a loop on the caller's thread, which then hands the rest to a worker and does not resume. */
export const CALLER_BULK_SLICE_MS = 6;

/** The time slice of an `async` loop over arrays. It begins when it is made. */
export class TimeSlice {
  /** On `performance.now()`'s clock. */
  end = performance.now() + BULK_SLICE_MS;

  get isOver(): boolean {
    return performance.now() > this.end;
  }

  restart(): void {
    this.end = performance.now() + BULK_SLICE_MS;
  }

  /** Lets the event loop run, and begins the next slice. */
  async yield(): Promise<void> {
    await nextLoopTurn();
    this.restart();
  }
}

/**
 * The time slice of an actor whose user code is a chain of promises, which never lets the event loop
 * run by itself. The actor's mark stays set until the loop has run.
 */
export class AsyncTimeSlice {
  /** Resolves once the event loop has run; undefined if it has run since `resume`. */
  yielded: Promise<void> | undefined;
  private readonly clock = new CoarseClock();
  private end = 0;

  constructor(
    private readonly marker: Marker,
    private readonly onEnd?: () => void,
    private readonly mark: Mark = { task: 0, position: 0, step: 0 },
  ) {}

  /** Notes that the user's code is about to run, and gives the time. */
  resume(): number {
    const { marker, mark } = this;
    const now = this.clock.restart();
    marker.enter(mark.task, mark.position, mark.step);
    if (this.yielded) return now;
    this.end = now + ACTOR_SLICE_MS;
    this.yielded = new Promise((resolve) =>
      setImmediate(() => {
        this.yielded = undefined;
        marker.leave();
        this.onEnd?.();
        resolve();
      }),
    );
    return now;
  }

  /** The time, cheaply, for a step of the user's code. */
  tick(): number {
    return this.yielded ? this.clock.tick() : this.resume();
  }

  isOver(): boolean {
    return this.tick() > this.end;
  }
}
