import * as is from '../runtime/options.js';
import { Segment } from './batches/segment.js';
import { mergeStep } from './merger.js';
import type { PlanContext, Step } from './plan.js';
import { ONE_FOR_ONE, Process, type ProcessOptions } from './process.js';

/** How a `Reduce` folds items of type `I` into an accumulator of type `A`. */
export interface Reducer<I, A> extends ProcessOptions {
  /** Makes an empty accumulator. It is called for each part of the stream, so merging one must change nothing. */
  initial: () => A;
  /** Adds an item, on a worker. It may change the accumulator, and returns it. */
  add: (accumulator: A, item: I) => NoInfer<A> | PromiseLike<NoInfer<A>>;
  /** Joins the results of two neighbouring parts, on the caller's thread. It may change the first, and returns it. */
  merge: (earlier: A, later: A) => NoInfer<A> | PromiseLike<NoInfer<A>>;
}

const aReducer: is.Rule = {
  expected: 'an object of three functions, { initial, add, merge }',
  accepts: (value) => typeof value === 'object' && value !== null,
};
const rules = { name: is.aName, initial: is.aFunction, add: is.aFunction, merge: is.aFunction };
const TRAITS = { ...ONE_FOR_ONE, hasReduce: true, irregular: 'a Reduce' };

/**
 * Folds a whole stream into one output. Each part of the stream is folded on the thread that made
 * its items, and the parts are merged in input order, so `merge` need only be associative.
 *
 * @example
 * const sum = new Reduce({ initial: () => 0, add: (a, x: number) => a + x, merge: (a, b) => a + b });
 * await sum.run(fromRange(1, 101)).toArray(); // [5050]
 */
export class Reduce<I, A> extends Process<I, A> {
  readonly #reducer: Omit<Reducer<never, unknown>, 'name'>;

  /**
   * @param reducer The three functions, and the stage's `name`.
   * @throws `INVALID_ARGUMENT` if a function is missing, or for an unknown option.
   */
  constructor(reducer: Reducer<I, A>) {
    is.check('Reduce: the argument', reducer, aReducer);
    is.checkOptions('Reduce', reducer, rules);
    const { name, initial, add, merge } = reducer as unknown as Reducer<never, unknown>;
    for (const [key, fn] of Object.entries({ initial, add, merge })) {
      is.check(`Reduce: \`${key}\``, fn, is.aFunction);
    }
    super(name, TRAITS);
    this.#reducer = { initial, add, merge };
  }

  /** @internal */
  plan(context: PlanContext): Step[] {
    const { planner, isInFarm } = context;
    const { initial, add, merge } = this.#reducer;
    const stage = planner.addStage('Reduce', context, this.name);
    const fn = planner.addFunction(stage, add);
    planner.addFunction(stage, initial);
    planner.addCallback(stage.name, initial);
    planner.addCallback(stage.name, merge);
    // This width holds only if no stage before it lends its own.
    const everywhere = { workers: planner.places, autoscale: planner.canGrow };
    const width = { concurrency: 1, ordered: true, isInFarm, ...everywhere };
    const policy = { stage, retries: 0, timeoutMs: undefined, onError: 'fail' } as const;
    const folding = new Segment([{ kind: 'reduce', fn, ...policy }], width);
    return [folding, mergeStep({ stage, initial, merge })];
  }
}
