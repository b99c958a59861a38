import * as is from '../runtime/options.js';
import type { Hosted } from './hosted.js';
import type { PlanContext, Step } from './plan.js';
import { ONE_FOR_ONE, Process } from './process.js';
import {
  planStage,
  stageRules,
  type AtomicOptions,
  type StatelessStage,
} from './stateless-stage.js';

const aBody = is.either(is.aFunction, is.anObjectWith('hostIn', 'a GPU skeleton'));

/**
 * A stage that gives one output for each input, computed off the caller's thread: by a function,
 * or by a skeleton from `ossature/gpu`, which gets each item as a request.
 *
 * @example
 * const weight = 3;
 * await new Atomic((x: number) => x * weight).run([1, 2]).toArray(); // [3, 6]
 */
export class Atomic<I, O> extends Process<I, O> {
  readonly #stage: StatelessStage;

  /**
   * @param fn Gives the output for an item, or a promise of it.
   * @param options Concurrency, schemas, and what happens when a call fails.
   * @throws `INVALID_ARGUMENT` for a bad argument or an unknown option.
   */
  constructor(
    fn: ((item: I) => O | PromiseLike<O>) | Hosted<I, O>,
    options: AtomicOptions<I, NoInfer<O>> = {},
  ) {
    is.check('Atomic: the first argument', fn, aBody);
    is.checkOptions('Atomic', options, stageRules);
    const drops = (options.onError ?? 'fail') !== 'fail';
    const irregular = drops ? 'an Atomic with `onError`' : undefined;
    super(options.name, { ...ONE_FOR_ONE, irregular });
    this.#stage = { kind: 'map', body: fn, options: { ...options } };
  }

  /** @internal */
  plan(context: PlanContext): Step[] {
    return planStage(this.#stage, context);
  }
}
