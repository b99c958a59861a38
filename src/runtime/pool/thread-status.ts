import type { Mark } from '../executor.js';

// The indexes of the status's 32-bit words. The deadline, a double, takes words 6 and 7.
const JOB = 0;
const TASK = 1;
const POSITION = 2;
const STEP = 3;
const [PINGS, TERMINATION_LOCK, DEADLINE] = [4, 5, 6];
const [ATTACHED, CLOSING, CONTENDED, LOADING] = [8, 9, 10, 11];
/** Other threads write these words, so they have a cache line of their own. */
const [PEER_MESSAGES, CALLER_MESSAGES, POSTS] = [32, 33, 34];
/** The lengths of the status's three regions, in words. */
const [WORDS, REVOCABLE, PERMITS] = [48, 256, 4096];
const [UNLOCKED, HELD_BY_THREAD, HELD_BY_CALLER] = [0, 1, 2];
const LOCK_WAIT_MS = 1000;
const SAMPLES = 200;

/** A mark, the job it belongs to (0 for none) and its deadline in milliseconds since 1970 (0 for none). */
export interface CurrentCall extends Mark {
  readonly job: number;
  readonly deadline: number;
}

const NO_CALL: CurrentCall = { job: 0, task: 0, position: 0, step: 0, deadline: 0 };

function isSame(a: CurrentCall, b: CurrentCall): boolean {
  const sameCall = a.task === b.task && a.position === b.position && a.step === b.step;
  return a.job === b.job && sameCall && a.deadline === b.deadline;
}

/** One shared word, used as a count or as a flag. */
export class AtomicWord {
  constructor(
    private readonly words: Int32Array,
    private readonly index: number,
  ) {}

  get value(): number {
    return Atomics.load(this.words, this.index);
  }

  get isSet(): boolean {
    return this.value > 0;
  }

  set isSet(isSet: boolean) {
    Atomics.store(this.words, this.index, isSet ? 1 : 0);
  }

  add(change: 1 | -1): void {
    Atomics.add(this.words, this.index, change);
  }
}

/** A thread's shared memory, which others can read while it is busy or dead. */
export class ThreadStatus {
  /** How many pings the thread has answered. */
  readonly pings: AtomicWord;
  /** The thread has started, and listens to its port. */
  readonly attached: AtomicWord;
  /** Counts the stateful actors that are closing, and the disposal of `perThread` values. */
  readonly closing: AtomicWord;
  /** Counts the sessions whose functions and modules are being loaded. */
  readonly loading: AtomicWord;
  /** Several runs have work on the thread. The caller sets this. */
  readonly contended: AtomicWord;
  /** Changes once a message from the caller is in the thread's port. */
  readonly posts: AtomicWord;
  /** The cells of `RevocableMessages` and of `PermitIssuer`. */
  readonly revocable: Int32Array;
  readonly permits: Int32Array;
  private readonly words: Int32Array;
  private readonly deadline: Float64Array;

  constructor(readonly buffer = new SharedArrayBuffer(4 * (WORDS + REVOCABLE + PERMITS))) {
    this.words = new Int32Array(buffer, 0, WORDS);
    this.revocable = new Int32Array(buffer, 4 * WORDS, REVOCABLE);
    this.permits = new Int32Array(buffer, 4 * (WORDS + REVOCABLE), PERMITS);
    this.deadline = new Float64Array(buffer, 4 * DEADLINE, 1);
    this.pings = new AtomicWord(this.words, PINGS);
    this.attached = new AtomicWord(this.words, ATTACHED);
    this.closing = new AtomicWord(this.words, CLOSING);
    this.loading = new AtomicWord(this.words, LOADING);
    this.posts = new AtomicWord(this.words, POSTS);
    this.contended = new AtomicWord(this.words, CONTENDED);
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
   * The mark of a thread that is still running. In a chain of promises it is set and cleared many
   * times a microsecond, so it is read repeatedly, and trusted only if it reads the same twice.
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

  /** On the thread: does `work`, during which the thread must not be terminated. It does not nest. */
  withTerminationLock<T>(work: () => T): T {
    // Once the caller holds the lock it terminates the thread, which interrupts the wait.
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

  /** Before terminating the thread: takes the lock for good, waiting up to a second for it. */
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

  /** Changes whenever a peer or the caller has posted work to the thread. */
  get arrivals(): number {
    return Atomics.load(this.words, PEER_MESSAGES) + Atomics.load(this.words, CALLER_MESSAGES);
  }

  countCallerMessage(): void {
    this.words[CALLER_MESSAGES]++;
  }
}
