import type { Mark } from '../executor.js';

const JOB = 0;
const TASK = 1;
const POSITION = 2;
const STEP = 3;
const PINGS = 4;
const TERMINATION_LOCK = 5;
const [UNLOCKED, HELD_BY_THREAD, HELD_BY_CALLER] = [0, 1, 2];
const LOCK_WAIT_MS = 1000;
// Peers write the bell, so it has a cache line of its own.
const PEER_MESSAGES = 32;
const DEADLINE_OFFSET = 24;
const ATTACHED = 8;
const CLOSING = 9;
const CONTENDED = 10;
const LOADING = 11;
const WORDS = 48;
const REVOCABLE = 256;
const PERMITS = 4096;
const SAMPLES = 200;

/** A mark, the job it belongs to (0 for none) and its deadline on the epoch's clock (0 for none). */
export interface CurrentCall extends Mark {
  readonly job: number;
  readonly deadline: number;
}

const NO_CALL: CurrentCall = { job: 0, task: 0, position: 0, step: 0, deadline: 0 };

function isSame(a: CurrentCall, b: CurrentCall): boolean {
  const sameCall = a.task === b.task && a.position === b.position && a.step === b.step;
  return a.job === b.job && sameCall && a.deadline === b.deadline;
}

/** A thread's shared memory, which others can read while it is busy or dead. */
export class ThreadStatus {
  readonly buffer: SharedArrayBuffer;
  /** The cells of `Offers` and of `PermitIssuer`. */
  readonly revocable: Int32Array;
  readonly permits: Int32Array;
  private readonly words: Int32Array;
  private readonly deadline: Float64Array;

  constructor(
    buffer: SharedArrayBuffer = new SharedArrayBuffer(4 * (WORDS + REVOCABLE + PERMITS)),
  ) {
    this.buffer = buffer;
    this.words = new Int32Array(buffer, 0, WORDS);
    this.revocable = new Int32Array(buffer, 4 * WORDS, REVOCABLE);
    this.permits = new Int32Array(buffer, 4 * (WORDS + REVOCABLE), PERMITS);
    this.deadline = new Float64Array(buffer, DEADLINE_OFFSET, 1);
  }

  enter(job: number, task: number, position: number, step: number): void {
    const words = this.words;
    words[JOB] = job;
    words[TASK] = task;
    words[POSITION] = position;
    words[STEP] = step;
  }

  setDeadline(deadline: number): void {
    this.deadline[0] = deadline;
  }

  leave(): void {
    this.words[JOB] = 0;
    this.deadline[0] = 0;
  }

  read(): CurrentCall {
    const words = this.words;
    return {
      job: words[JOB],
      task: words[TASK],
      position: words[POSITION],
      step: words[STEP],
      deadline: this.deadline[0],
    };
  }

  /**
   * The mark of a thread that is still running. Amid a chain of promises it comes and goes many
   * times a microsecond, so it is looked for repeatedly, and believed only if it reads the same twice.
   */
  sample(): CurrentCall {
    let last = this.read();
    for (let i = 0; i < SAMPLES; i++) {
      const next = this.read();
      if (next.job !== 0 && isSame(last, next)) return next;
      last = next;
    }
    return NO_CALL;
  }

  /** How many pings the thread has answered. */
  get pings(): number {
    return Atomics.load(this.words, PINGS);
  }

  answerPing(): void {
    Atomics.add(this.words, PINGS, 1);
  }

  /** The thread has started, and listens to its port. */
  get isAttached(): boolean {
    return Atomics.load(this.words, ATTACHED) === 1;
  }

  markAttached(): void {
    Atomics.store(this.words, ATTACHED, 1);
  }

  /** A stateful actor is closing, or `perThread` values are being disposed of. */
  get isClosing(): boolean {
    return Atomics.load(this.words, CLOSING) > 0;
  }

  countClosing(change: 1 | -1): void {
    Atomics.add(this.words, CLOSING, change);
  }

  /** A session's functions and modules are being loaded. */
  get isLoading(): boolean {
    return Atomics.load(this.words, LOADING) > 0;
  }

  countLoading(change: 1 | -1): void {
    Atomics.add(this.words, LOADING, change);
  }

  /** Several runs have work on the thread. The caller sets this. */
  get isContended(): boolean {
    return Atomics.load(this.words, CONTENDED) === 1;
  }

  set isContended(contended: boolean) {
    Atomics.store(this.words, CONTENDED, contended ? 1 : 0);
  }

  /** On the thread: does `work`, which the thread must not be ended amid. It does not nest. */
  withTerminationLock<T>(work: () => T): T {
    // Once the gate is shut the thread's end is coming, and that interrupts the wait.
    while (
      Atomics.compareExchange(this.words, TERMINATION_LOCK, UNLOCKED, HELD_BY_THREAD) ===
      HELD_BY_CALLER
    ) {
      Atomics.wait(this.words, TERMINATION_LOCK, HELD_BY_CALLER);
    }
    try {
      return work();
    } finally {
      Atomics.compareExchange(this.words, TERMINATION_LOCK, HELD_BY_THREAD, UNLOCKED);
    }
  }

  /** Before ending the thread: waits until it is outside `undisturbed`, and keeps it outside. */
  lockForTermination(): void {
    const end = performance.now() + LOCK_WAIT_MS;
    while (
      Atomics.compareExchange(this.words, TERMINATION_LOCK, UNLOCKED, HELD_BY_CALLER) ===
        HELD_BY_THREAD &&
      performance.now() < end
    ) {
      Atomics.wait(this.words, TERMINATION_LOCK, HELD_BY_THREAD, 1);
    }
  }

  /** Changes whenever a peer has posted a message to the thread. */
  get peerMessages(): number {
    return this.words[PEER_MESSAGES];
  }

  countPeerMessage(): void {
    Atomics.add(this.words, PEER_MESSAGES, 1);
  }
}
