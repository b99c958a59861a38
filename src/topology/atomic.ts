import { isAsyncFunction } from 'node:util/types';
import * as is from '../runtime/options.js';
import { Segment } from './batches/segment.js';
import type { OnError } from './stage-errors.js';
import type { Hosted } from './hosted.js';
import type { PlanContext, Step } from './plan.js';
import { ONE_FOR_ONE, Process, type ProcessOptions } from './process.js';
import { aSchema, parserOf, type StandardSchema } from './schema.js';
import { inlineStep } from './inline-stage.js';

/** Settings of an `Atomic`. */
export interface AtomicOptions<I, O> extends ProcessOptions {
  /** How many asynchronous calls each worker may have in flight; 1 by default, or a GPU stream's `overlap`. */
  concurrency?: number;
  /** A Standard Schema that parses each input, on the caller's thread. The function gets what the schema gives. */
  input?: StandardSchema<I>;
  /** A Standard Schema that parses each output, on the caller's thread. */
  output?: StandardSchema<O>;
  /** How long one call may take. It stops a synchronous loop too. */
  timeoutMs?: number;
  /** How many more times a call that throws or times out is made; 0 by default. */
  retries?: number;
  /** `'fail'` (the default) ends the run. `'skip'` drops the item, and so does a function. */
  onError?: OnError<I>;
  /** The most threads that a data-parallel call inside it may use, its own included; all that are idle by default. */
  threads?: number;
}

const aBody = is.either(is.aFunction, is.anObjectWith('hostIn', 'a GPU skeleton'));
const rules = {
  name: is.aName,
  concurrency: is.anInteger(1),
  input: aSchema,
  output: aSchema,
  timeoutMs: is.aPositiveNumber(2e9),
  retries: is.anInteger(0),
  onError: is.either(is.oneOf('fail', 'skip'), is.aFunction),
  threads: is.anInteger(1),
};

/**
 * A stage that gives one output for each input, computed off the caller's thread: by a function,
 * or by a skeleton from `ossature/gpu`, which gets each item as a request.
 *
 * @example
 * const weight = 3;
 * await new Atomic((x: number) => x * weight).run([1, 2]).toArray(); // [3, 6]
 */
export class Atomic<I, O> extends Process<I, O> {
  readonly #fn: ((item: never) => unknown) | Hosted<never, unknown>;
  readonly #options: Omit<AtomicOptions<unknown, unknown>, 'onError'> & {
    onError?: OnError<never>;
  };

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
    is.checkOptions('Atomic', options, rules);
    const drops = (options.onError ?? 'fail') !== 'fail';
    const irregular = drops ? 'an Atomic with `onError`' : undefined;
    super(options.name, { ...ONE_FOR_ONE, irregular });
    this.#fn = fn;
    this.#options = { ...options };
  }

  /** @internal */
  plan(context: PlanContext): Step[] {
    const { concurrency, retries = 0, onError = 'fail', timeoutMs, threads } = this.#options;
    const { planner, workers, autoscale, ordered = true } = context;
    const body = this.#fn;
    const isHosted = typeof body !== 'function';
    const name = this.name ?? (isHosted ? body.name : undefined);
    const stage = planner.addStage('Atomic', context, name, body);
    planner.addCallback(stage.name, onError);
    if (timeoutMs !== undefined) planner.timeouts.push(timeoutMs);
    const policy = { stage, retries, timeoutMs, onError };
    const parse = (schema: StandardSchema<unknown> | undefined): Step[] =>
      schema ? [inlineStep({ stage, fn: parserOf(schema), role: 'schema', onError })] : [];
    // A Farm around it adds no devices, so a hosted skeleton ignores `workers`.
    const width = { workers, concurrency: concurrency ?? 1, ordered, autoscale };
    const waits = isAsyncFunction(body);
    const work = isHosted
      ? body.hostIn({ ...policy, concurrency })
      : new Segment([{ ...policy, fn: planner.addFunction(stage, body, threads), waits }], width);
    return [...parse(this.#options.input), work, ...parse(this.#options.output)];
  }
}
