// The shared counters by which threads divide a list of tasks among themselves. See ../README.md.

// The cells are a header, and then a row for each task, which ends in a claim count for each member.
const [LAST, REPORTS, HEADER] = [0, 1, 2];
const [DONE, MICROSECONDS, AWAITED, CLAIMS] = [0, 1, 2, 3];

type WaitAsync = (cells: Int32Array, at: number, value: number) => { value: unknown };

export class WorkCounters {
  readonly cells: Int32Array;

  /** `sizes` says how many pieces each task has. */
  constructor(
    private readonly sizes: readonly number[],
    private readonly members: number,
    cells?: Int32Array,
  ) {
    this.cells = cells ?? new Int32Array(new SharedArrayBuffer(4 * this.#row(sizes.length)));
    if (!cells) this.lastTask = sizes.length - 1;
  }

  /** The last task that is to run. A fault lowers it. */
  get lastTask(): number {
    return Atomics.load(this.cells, LAST);
  }

  set lastTask(task: number) {
    Atomics.store(this.cells, LAST, task);
  }

  /** How many reports have been sent. */
  get reports(): number {
    return Atomics.load(this.cells, REPORTS);
  }

  set reports(count: number) {
    Atomics.store(this.cells, REPORTS, count);
  }

  countReport(): void {
    Atomics.add(this.cells, REPORTS, 1);
  }

  /** Takes a piece: from the member's own share, whose data is in its cache, and then any. */
  claim(task: number, member: number): number | undefined {
    for (let step = 0; step < this.members; step++) {
      const share = (member + step) % this.members;
      const cell = this.#row(task) + CLAIMS + share;
      const start = this.#start(task, share);
      const size = this.#start(task, share + 1) - start;
      if (Atomics.load(this.cells, cell) >= size) continue;
      const taken = Atomics.add(this.cells, cell, 1);
      if (taken < size) return start + taken;
    }
    return undefined;
  }

  /** Counts pieces as done, and says whether they were the task's last. */
  complete(task: number, pieces: number, ms: number): boolean {
    const row = this.#row(task);
    Atomics.add(this.cells, row + MICROSECONDS, Math.min(ms * 1000, 2 ** 24));
    const done = Atomics.add(this.cells, row + DONE, pieces) + pieces;
    if (done < this.sizes[task]) return false;
    if (Atomics.load(this.cells, row + AWAITED) === 1) this.wake(task);
    return true;
  }

  isDone(task: number): boolean {
    return Atomics.load(this.cells, this.#row(task) + DONE) >= this.sizes[task];
  }

  /** Settles when the task may be done, or after `wake`. */
  waitForChange(task: number): unknown {
    const cell = this.#row(task) + DONE;
    Atomics.store(this.cells, this.#row(task) + AWAITED, 1);
    const done = Atomics.load(this.cells, cell);
    if (done >= this.sizes[task]) return undefined;
    return (Atomics as unknown as { waitAsync: WaitAsync }).waitAsync(this.cells, cell, done).value;
  }

  wake(task: number): void {
    Atomics.notify(this.cells, this.#row(task) + DONE);
  }

  /** Whether a piece has been claimed and is not done. While no member is at work, it is lost. */
  hasPieceInProgress(task: number): boolean {
    let claimed = 0;
    for (let share = 0; share < this.members; share++) {
      const size = this.#start(task, share + 1) - this.#start(task, share);
      claimed += Math.min(size, this.cells[this.#row(task) + CLAIMS + share]);
    }
    return claimed > this.cells[this.#row(task) + DONE];
  }

  reset(task: number): void {
    this.cells.fill(0, this.#row(task), this.#row(task + 1));
  }

  /** The time that all members together spent on the task. */
  ms(task: number): number {
    return (this.cells[this.#row(task) + MICROSECONDS] >>> 0) / 1000;
  }

  #row(task: number): number {
    return HEADER + task * (CLAIMS + this.members);
  }

  #start(task: number, share: number): number {
    return Math.ceil((share * this.sizes[task]) / this.members);
  }
}
