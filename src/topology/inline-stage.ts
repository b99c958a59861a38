// Stages that run on the caller's thread: Finals, and the schemas of Atomics.
import { MAX_BATCH_ITEMS } from '../runtime/flow/batch-size.js';
import { CoarseClock } from '../runtime/coarse-clock.js';
import { applyOnError, stageError, type StagePolicy } from './stage-errors.js';
import { StageOperator } from './stage-operator.js';
import type { Step } from './plan.js';
import { isThenable } from './thenable.js';
import { countAwaited, countBusy } from './reporting.js';

export interface InlineStageSpec extends Pick<StagePolicy, 'stage' | 'onError'> {
  readonly fn: (item: never) => unknown;
  /** A sink is a stage of its own and passes nothing on; a schema passes on what `fn` gives. */
  readonly role: 'sink' | 'schema';
}

export function inlineStep(spec: InlineStageSpec): Step {
  return {
    connect(context, from, to) {
      if (spec.role === 'sink') spec.stage.workers++;
      context.add(new InlineStage(context, spec, from, to));
    },
  };
}

/** Calls a function on the caller's thread for each item in turn. */
class InlineStage extends StageOperator<InlineStageSpec> {
  private readonly clock = new CoarseClock();
  private waiting = false;

  protected pump(): void {
    const { input, output, clock } = this;
    const { fn, stage, role } = this.spec;
    const { calls } = this.context;
    const sink = role === 'sink';
    if (this.waiting) return;
    const deadline = this.scheduler.deadline;
    const start = clock.restart();
    let count = 0;
    while (input.size > 0 && (sink || output.room > 0) && !this.stopped) {
      if (!sink && this.context.isCongested(this)) break;
      const { nextIndex: index, nextBytes: bytes } = input;
      const item = input.take();
      count++;
      if (calls?.isOpen(index) === false) continue;
      try {
        const result = calls ? calls.within(index, () => fn(item as never)) : fn(item as never);
        if (isThenable(result)) {
          this.await(result, item, index, bytes);
          if (this.waiting) break;
        } else if (!sink) output.put(result, index, bytes);
      } catch (thrown) {
        this.failItem(thrown, item, index);
      }
      if (clock.tick() > deadline) {
        this.wake();
        break;
      }
    }
    if (sink) stage.items += count;
    if (count > 0) countBusy(this.context, stage, start);
    if (input.drained && !this.waiting) return this.finish(input.failure);
    input.demand = sink ? Math.min(stage.items + 1, MAX_BATCH_ITEMS) : output.demand;
    if (!sink) output.upcoming = input.size + input.upcoming;
  }

  private await(result: PromiseLike<unknown>, item: unknown, index: number, bytes: number): void {
    const start = performance.now();
    const resume = (): void => {
      const count = this.spec.role === 'sink' ? countAwaited : countBusy;
      count(this.context, this.spec.stage, start);
      this.waiting = false;
      this.wake();
    };
    // Calls have no order, except in a worker of a keyed Farm.
    this.waiting = !this.context.calls || this.context.place !== undefined;
    Promise.resolve(result).then(
      (value) => {
        if (this.spec.role === 'schema' && !this.stopped) this.output.put(value, index, bytes);
        resume();
      },
      (thrown: unknown) => {
        if (!this.stopped) this.failItem(thrown, item, index);
        resume();
      },
    );
  }

  private failItem(thrown: unknown, item: unknown, index: number): void {
    const { stage, role } = this.spec;
    const code = role === 'sink' ? 'STAGE_FAILED' : 'SCHEMA_MISMATCH';
    const error = stageError(code, stage.name, this.context.numbering.locate(index), thrown);
    const failure = applyOnError(this.context, this.spec, { error, index, item });
    if (failure) this.finish(failure);
  }
}
