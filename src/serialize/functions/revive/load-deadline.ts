// A time limit on each module that a thread loads, and on each `perThread` value that it makes.
import { clearTimeout, setTimeout } from 'node:timers';
import { StageError } from '../../errors.js';

/** A module that a thread is loading, or a `perThread` value that it is making. */
export interface LoadStep {
  readonly stage: string;
  readonly what: string;
}

/** Told as each step begins, and with `undefined` after the last. */
export type LoadListener = (step: LoadStep | undefined) => void;

export const LOAD_TIMEOUT_MS = 60_000;
/** A timeout for calls also holds for loading, but loading is never given less than this. */
const SHORTEST_MS = 10_000;

/** The limit of a run whose stages have these timeouts. */
export function loadTimeoutFor(timeouts: readonly number[]): number {
  if (timeouts.length === 0) return LOAD_TIMEOUT_MS;
  return Math.min(LOAD_TIMEOUT_MS, Math.max(SHORTEST_MS, ...timeouts));
}

/** Times one thread's steps. It may be kept on another thread, where a blocked one cannot stop it. */
export class LoadDeadline {
  #timer: NodeJS.Timeout | undefined;

  constructor(
    readonly ms: number,
    readonly onOverdue: (error: StageError) => void,
    /** Whether other work blocks the thread, in which case the step is given more time. */
    readonly isHeldUp: () => boolean = () => false,
  ) {}

  readonly listener: LoadListener = (step) => {
    clearTimeout(this.#timer);
    if (step === undefined) return;
    this.#timer = setTimeout(() => {
      if (this.isHeldUp()) return this.listener(step);
      const message =
        `Stage "${step.stage}" timed out after ${this.ms} ms, ${step.what}. Look there for an await ` +
        'that never ends, or raise the run option `loadTimeoutMs` if it needs longer.';
      this.onOverdue(new StageError('TIMEOUT', message, { stage: step.stage }));
    }, this.ms);
  };
}

/** Gives each step of some work on this thread `ms` to finish. */
export function withLoadDeadline(
  ms: number,
  work: (listener: LoadListener) => Promise<void>,
): Promise<void> {
  return new Promise((resolve, reject) => {
    work(new LoadDeadline(ms, reject).listener).then(resolve, reject);
  });
}
