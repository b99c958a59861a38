import { aFunction, check, checkOptions } from '../runtime/options.js';
import type { PlanContext, Step } from './plan.js';
import { ONE_FOR_ONE, Process } from './process.js';
import {
  planStage,
  stageRules,
  type AtomicOptions,
  type StatelessStage,
} from './stateless-stage.js';

/** What a `FlatMap`'s function gives for one input. */
export type Outputs<O> =
  Iterable<O> | AsyncIterable<O> | PromiseLike<Iterable<O> | AsyncIterable<O>>;

const TRAITS = { ...ONE_FOR_ONE, irregular: 'a FlatMap' };

/**
 * A stage with no state that gives any number of outputs for each input, in order, off the caller's
 * thread. A generator is read only as fast as its outputs are wanted.
 *
 * @example
 * const words = new FlatMap((line: string) => line.split(' '));
 * await new Farm(words).run(['a b', 'c']).toArray(); // ['a', 'b', 'c']
 */
export class FlatMap<I, O> extends Process<I, O> {
  readonly #stage: StatelessStage;

  /**
   * @param fn Gives the outputs for an item: an iterable, an async one, or a promise of either.
   * @param options As for an `Atomic`. With `retries`, `timeoutMs` or `onError`, a call's outputs are
   * all collected before any goes on, so a call that fails gives none.
   * @throws `INVALID_ARGUMENT` for a bad argument or an unknown option.
   */
  constructor(fn: (item: I) => Outputs<O>, options: AtomicOptions<I, NoInfer<O>> = {}) {
    check('FlatMap: the first argument', fn, aFunction);
    checkOptions('FlatMap', options, stageRules);
    super(options.name, TRAITS);
    this.#stage = { kind: 'flatMap', body: fn, options: { ...options } };
  }

  /** @internal */
  plan(context: PlanContext): Step[] {
    return planStage(this.#stage, context);
  }
}

/** @internal A FlatMap that gives its input or nothing, and so needs no array for each item. */
export class KeepIf<T> extends Process<T, T> {
  readonly #stage: StatelessStage;

  constructor(predicate: (item: T) => unknown, options: AtomicOptions<T, T>) {
    check('filter: the first argument', predicate, aFunction);
    checkOptions('filter', options, stageRules);
    super(options.name, TRAITS);
    this.#stage = { kind: 'filter', body: predicate, options: { ...options } };
  }

  plan(context: PlanContext): Step[] {
    return planStage(this.#stage, context);
  }
}
