// The caller's part of a Reduce: merges the workers' partial results in order.
import { notesOf } from '../runtime/stats.js';
import { estimateBytes } from '../serialize/values/estimate-bytes.js';
import { requireAccumulator } from './batches/partial-result.js';
import { checkNeutral, type MergeSpec } from './neutral-check.js';
import type { Step } from './plan.js';
import { countBusy } from './reporting.js';
import { stageError } from './stage-errors.js';
import { StageOperator } from './stage-operator.js';
import { isThenable } from './thenable.js';

/** How many partial results may wait. */
const DEMAND = 16;

export function mergeStep(spec: MergeSpec): Step {
  return {
    renumbers: true,
    connect: (context, input, output) => context.add(new Merger(context, spec, input, output)),
  };
}

class Merger extends StageOperator<MergeSpec> {
  /** `initial()` until the first partial result comes. */
  private total: { value: unknown; isInitial: boolean } | undefined;
  private waiting = false;

  protected pump(): void {
    const { input, output } = this;
    if (this.waiting) return;
    input.demand = DEMAND;
    try {
      const total = (this.total ??= this.begin());
      if (input.size > 0) return this.mergeNext(total);
      if (!input.ended) return;
      if (!input.failure) output.put(total.value, 0, estimateBytes(total.value));
      this.finish(input.failure);
    } catch (thrown) {
      this.fail(thrown);
    }
  }

  private begin(): { value: unknown; isInitial: boolean } {
    const value = this.spec.initial.call(undefined);
    if (isThenable(value))
      throw new TypeError('`initial` must give an accumulator, not a promise.');
    checkNeutral(value, this.spec);
    return { value, isInitial: true };
  }

  private mergeNext(total: { value: unknown; isInitial: boolean }): void {
    const { stage, merge } = this.spec;
    const start = performance.now();
    const partial = this.input.take();
    const result = total.isInitial ? partial : merge(total.value, partial);
    const accept = (value: unknown): void => {
      if (!total.isInitial) requireAccumulator('merge', total.value, value);
      this.total = { value, isInitial: false };
      this.waiting = false;
      const notes = notesOf(stage);
      notes.mergeMs += notes.lastMergeMs = performance.now() - start;
      countBusy(this.context, stage, start);
      this.wake();
    };
    if (!isThenable(result)) return accept(result);
    this.waiting = true;
    Promise.resolve(result)
      .then(accept)
      .catch((thrown: unknown) => this.fail(thrown));
  }

  private fail(thrown: unknown): void {
    this.finish({ error: stageError('STAGE_FAILED', this.spec.stage.name, undefined, thrown) });
  }
}
