import { aFunction, aName, check, checkOptions } from '../runtime/options.js';
import type { PlanContext, Step } from './plan.js';
import { ONE_FOR_ONE, Process, type ProcessOptions } from './process.js';
import { inlineStep } from './inline-stage.js';

/**
 * The end of a stream. It calls `fn` on the caller's thread, one item at a time, and awaits a
 * promise that it returns, which slows the source.
 *
 * @example
 * let sum = 0;
 * await new Pipe(new Initial([1, 2, 3]), new Final((x) => { sum += x; })).start(); // sum is 6
 */
export class Final<T> extends Process<T, void> {
  readonly #fn: (item: T) => unknown;

  /**
   * @param fn Called with each item.
   * @param options The stage's `name`.
   * @throws `INVALID_ARGUMENT` for a bad argument or an unknown option.
   */
  constructor(fn: (item: T) => unknown, options: ProcessOptions = {}) {
    check('Final: the first argument', fn, aFunction);
    checkOptions('Final', options, { name: aName });
    super(options.name, { ...ONE_FOR_ONE, hasSink: true });
    this.#fn = fn;
  }

  /** @internal */
  plan(context: PlanContext): Step[] {
    const stage = context.planner.addStage('Final', context, this.name, this.#fn);
    context.planner.addCallback(stage.name, this.#fn);
    return [inlineStep({ stage, fn: this.#fn, role: 'sink', onError: 'fail' })];
  }
}
