import { setImmediate } from 'node:timers';
import { TURN_MS } from './flow/batch-size.js';
import type { Mark, Marker } from './executor.js';
import { CoarseClock } from './coarse-clock.js';

/**
 * Keeps time for an actor whose user code runs on promises, which never give the event loop a turn
 * by themselves. It holds the actor's mark until the loop has one.
 */
export class AsyncTimeSlice {
  /** Resolves once the event loop has had its turn; undefined if it has had one since `resume`. */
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
    this.end = now + TURN_MS;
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
