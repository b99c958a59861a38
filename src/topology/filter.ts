import { types } from 'node:util';
import { aFunction, aName, anInteger, check, checkOptions, type Rule } from '../runtime/options.js';
import { Feeder } from './filter/feeder.js';
import type { PlanContext, Step } from './plan.js';
import { ONE_FOR_ONE, Process, type ProcessOptions } from './process.js';

const TRAITS = { ...ONE_FOR_ONE, hasFilter: true, renumbers: true, irregular: 'a Filter' };

// A generator that takes no inputs may be synchronous.
const noSyncGenerator: Rule = {
  expected: 'an `async function*` that reads its inputs with `for await`',
  accepts: (fn) => !(types.isGeneratorFunction(fn) && !types.isAsyncFunction(fn) && fn.length > 0),
};

/**
 * Settings of a `Filter`.
 *
 * @example
 * const options: FilterOptions = { name: 'windows', threads: 2 };
 */
export interface FilterOptions extends ProcessOptions {
  /** The most threads that a data-parallel call inside it may use, its own included; all that are idle by default. */
  threads?: number;
}

/**
 * A stage that takes and yields any number of values, off the caller's thread. `fn` is called once
 * for each worker, and keeps its state in local variables.
 *
 * @example
 * const sums = new Filter(async function* (inputs: AsyncIterable<number>) {
 *   let sum = 0;
 *   for await (const x of inputs) yield (sum += x);
 * });
 * await sums.run([1, 2, 3]).toArray(); // [1, 3, 6]
 */
export class Filter<I, O> extends Process<I, O> {
  readonly #fn: (inputs: never) => unknown;
  readonly #threads: number | undefined;

  /**
   * @param fn An `async function*` that reads the inputs and yields the outputs.
   * @param options The stage's `name`, and how many `threads` its data-parallel calls may use.
   * @throws `INVALID_ARGUMENT` for a bad argument or an unknown option.
   */
  constructor(fn: (inputs: AsyncIterable<I>) => AsyncIterable<O>, options: FilterOptions = {}) {
    check('Filter: the first argument', fn, aFunction);
    check('Filter: the first argument', fn, noSyncGenerator);
    checkOptions('Filter', options, { name: aName, threads: anInteger(1) });
    super(options.name, TRAITS);
    this.#fn = fn;
    this.#threads = options.threads;
  }

  /** @internal */
  plan(context: PlanContext): Step[] {
    const stage = context.planner.addStage('Filter', context, this.name, this.#fn);
    const fn = context.planner.addFunction(stage, this.#fn, this.#threads);
    return [
      {
        renumbers: true,
        connect: (run, from, to) => run.add(new Feeder(run, stage, fn, from, to)),
      },
    ];
  }
}
