/** Clock readings are at least this far apart, unless one step takes longer. */
const READING_GAP_MS = 0.02;
const MAX_STRIDE = 16;

/** A clock for hot loops: it is read at every step where steps are slow, and rarely where not. */
export class CoarseClock {
  private time = 0;
  private stride = 1;
  private countdown = 1;

  /** Reads the clock afresh. Call it before a loop that follows a pause. */
  restart(): number {
    this.countdown = 1;
    return (this.time = performance.now());
  }

  /** The time, at most 16 steps old. Call it once a step. */
  tick(): number {
    if (--this.countdown > 0) return this.time;
    const now = performance.now();
    const gap = now - this.time;
    if (gap < READING_GAP_MS) this.stride = Math.min(MAX_STRIDE, this.stride * 2);
    else if (gap > READING_GAP_MS * 8) this.stride = 1;
    this.countdown = this.stride;
    return (this.time = now);
  }
}
