import { MAX_BATCH_ITEMS } from '../runtime/batch-size.js';
import type { Channel } from '../runtime/channel.js';
import { Pace } from '../runtime/pace.js';
import { Operator } from '../runtime/scheduler.js';
import type { StageStats } from '../runtime/stats.js';
import { applyOnError, stageError, type OnError } from './faults.js';
import type { Step, Wiring } from './plan.js';
import { isThenable } from './thenable.js';
import { countBusy } from './watch.js';

export interface Visit {
  readonly stage: StageStats;
  readonly fn: (item: never) => unknown;
  /** A sink is a stage of its own and passes nothing on; a schema passes on what `fn` gives. */
  readonly role: 'sink' | 'schema';
  readonly onError: OnError<never>;
}

export function visitStep(visit: Visit): Step {
  return { connect: (wiring, from, to) => wiring.add(new Visitor(wiring, visit, from, to)) };
}

/** Calls a function on the caller's thread for each item in turn. */
class Visitor extends Operator {
  private readonly pace = new Pace();
  private waiting = false;

  constructor(
    private readonly wiring: Wiring,
    private readonly visit: Visit,
    private readonly input: Channel,
    private readonly output: Channel,
  ) {
    super(wiring.scheduler, [input], [output]);
    if (visit.role === 'sink') visit.stage.workers++;
  }

  protected pump(): void {
    const { input, output, pace } = this;
    const { fn, stage, role } = this.visit;
    const sink = role === 'sink';
    if (this.waiting) return;
    const deadline = this.scheduler.deadline;
    const start = pace.restart();
    let count = 0;
    while (input.size > 0 && (sink || output.room > 0) && !this.stopped) {
      if (!sink && this.wiring.isCongested(this)) break;
      const { nextIndex: index, nextBytes: bytes } = input;
      const item = input.take();
      count++;
      try {
        const result = fn(item as never);
        if (isThenable(result)) {
          this.await(result, item, index, bytes);
          break;
        }
        if (!sink) output.put(result, index, bytes);
      } catch (thrown) {
        this.refuse(thrown, item, index);
      }
      if (pace.tick() > deadline) {
        this.wake();
        break;
      }
    }
    if (sink) stage.items += count;
    if (count > 0) countBusy(this.wiring, stage, start);
    if (input.drained && !this.waiting) return this.finish(input.failure);
    input.demand = sink ? Math.min(stage.items + 1, MAX_BATCH_ITEMS) : output.demand;
    if (!sink) output.upcoming = input.size + input.upcoming;
  }

  private await(result: PromiseLike<unknown>, item: unknown, index: number, bytes: number): void {
    const start = performance.now();
    const resume = (): void => {
      countBusy(this.wiring, this.visit.stage, start);
      this.waiting = false;
      this.wake();
    };
    this.waiting = true;
    Promise.resolve(result).then(
      (value) => {
        if (this.visit.role === 'schema') this.output.put(value, index, bytes);
        resume();
      },
      (thrown: unknown) => {
        if (!this.stopped) this.refuse(thrown, item, index);
        resume();
      },
    );
  }

  private refuse(thrown: unknown, item: unknown, index: number): void {
    const { stage, role, onError } = this.visit;
    const code = role === 'sink' ? 'STAGE_FAILED' : 'SCHEMA_MISMATCH';
    const error = stageError(code, stage.name, index, thrown);
    const failure = applyOnError(this.wiring, stage, onError, error, item);
    if (failure) this.finish(failure);
  }
}
