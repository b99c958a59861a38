import { MAX_BATCH_ITEMS } from '../../runtime/flow/batch-size.js';
import type { Channel } from '../../runtime/flow/channel.js';
import { concatenate } from '../../runtime/flow/chunk.js';
import { CoarseClock } from '../../runtime/coarse-clock.js';
import type { Operator } from '../../runtime/flow/scheduler.js';
import type { RunStats } from '../../runtime/stats.js';
import { OssatureError } from '../../serialize/errors.js';
import { abortError } from '../abort.js';
import { Sink, type Run } from '../run.js';

/**
 * The outputs of a run, which can be read once. The run goes only a little ahead of its reader.
 *
 * @example
 * const results = new Atomic((x: number) => -x).run([1, 2]);
 * await results.toArray(); // [-1, -2]
 * (await results.stats).stages[1].items; // 2
 */
export interface Results<O> extends AsyncIterable<O> {
  /**
   * Collects all the outputs.
   * @throws Whatever failed the run, usually a `StageError`; `INVALID_ARGUMENT` on a second read.
   */
  toArray(): Promise<O[]>;
  /** Settles when the run has ended, and rejects if it failed. */
  readonly stats: Promise<RunStats>;
}

/** How many results may wait for a reader that has taken few or none. */
const MIN_DEMAND = 64;

/** @internal */
export class ResultReader<O> implements Results<O> {
  readonly stats: Promise<RunStats>;
  readonly #run: Run;
  readonly #clock = new CoarseClock();
  #channel: Channel | undefined;
  #onChange: (() => void) | undefined;
  #claimed = false;
  #settled = false;

  constructor(run: Run) {
    this.#run = run;
    this.stats = run.stats;
    const settle = (): void => {
      this.#settled = true;
      this.#onChange?.();
    };
    run.stats.then(settle, settle);
  }

  readonly attach = (channel: Channel): Operator => {
    this.#channel = channel;
    channel.demand = MIN_DEMAND;
    return new Sink(this.#run, channel, () => {
      this.#onChange?.();
      this.#run.completeIfEnded(channel);
    });
  };

  async toArray(): Promise<O[]> {
    this.#claim();
    const parts: O[][] = [];
    const channel = this.#channel;
    if (channel) channel.demand = MAX_BATCH_ITEMS;
    // Chunks are taken as they are written, so that the workers never wait for this function.
    this.#onChange = () => {
      while (channel && channel.size > 0) parts.push(channel.read(channel.size).items as O[]);
    };
    this.#run.scheduler.together(this.#onChange);
    await this.stats;
    return concatenate(parts);
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<O> {
    this.#claim();
    const run = this.#run;
    const end = { done: true, value: undefined } as const;
    let done = false;
    let taken = 0;
    /** The last call of `next`, while it is unanswered; later calls queue behind it. */
    let last: Promise<unknown> | undefined;

    const take = (channel: Channel): IteratorResult<O> => {
      if (++taken > channel.demand && taken <= MAX_BATCH_ITEMS) channel.demand = taken;
      // V8 resolves a promise sooner with a result that has `value` before `done`, as its own do.
      return { value: channel.take() as O, done: false };
    };
    const wait = async (before: Promise<unknown> | undefined): Promise<IteratorResult<O>> => {
      if (before) await before;
      run.stopReading();
      if (this.#clock.restart() > run.scheduler.deadline) {
        await new Promise<void>((resolve) => run.scheduler.later(resolve));
      }
      while (!done && !this.#hasResult() && !this.#settled) {
        await new Promise<void>((resolve) => (this.#onChange = resolve));
      }
      if (done) return end;
      if (this.#hasResult()) {
        run.readingSince = performance.now();
        return take(this.#channel!);
      }
      done = true;
      await this.stats;
      const { signal } = run.options;
      if (signal?.aborted && this.#channel!.size > 0) throw abortError(signal);
      return end;
    };
    const iterator: AsyncIterableIterator<O> = {
      next: () => {
        if (!last && !done && this.#hasResult() && this.#clock.tick() <= run.scheduler.deadline) {
          return Promise.resolve(take(this.#channel!));
        }
        const answer = wait(last);
        const clear = (): void => void (last === mine && (last = undefined));
        const mine: Promise<unknown> = (last = answer.then(clear, clear));
        return answer;
      },
      return: async () => {
        done = true;
        run.cancel();
        await this.stats.catch(() => {});
        return end;
      },
      [Symbol.asyncIterator]: () => iterator,
    };
    return iterator;
  }

  #hasResult(): boolean {
    const run = this.#run;
    return !run.interrupted && this.#channel!.size > 0 && !run.options.signal?.aborted;
  }

  #claim(): void {
    if (this.#claimed) {
      const message = 'The results of a run can be read only once. Call run() again.';
      throw new OssatureError('INVALID_ARGUMENT', message);
    }
    this.#claimed = true;
  }
}
