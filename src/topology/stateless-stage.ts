// The options and the planning that Atomic and FlatMap share.
import { isAsyncFunction } from 'node:util/types';
import * as is from '../runtime/options.js';
import type { StepKind } from './batches/protocol.js';
import { Segment } from './batches/segment.js';
import type { Hosted } from './hosted.js';
import { inlineStep } from './inline-stage.js';
import type { PlanContext, Step } from './plan.js';
import type { ProcessOptions } from './process.js';
import { aSchema, parserOf, type StandardSchema } from './schema.js';
import type { OnError } from './stage-errors.js';

/** Settings of an `Atomic` or a `FlatMap`. */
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

/** @internal */
export const stageRules = {
  name: is.aName,
  concurrency: is.anInteger(1),
  input: aSchema,
  output: aSchema,
  timeoutMs: is.aPositiveNumber(2e9),
  retries: is.anInteger(0),
  onError: is.either(is.oneOf('fail', 'skip'), is.aFunction),
  threads: is.anInteger(1),
};

/** @internal */
export interface StatelessStage {
  readonly kind: Exclude<StepKind, 'reduce'>;
  readonly body: ((item: never) => unknown) | Hosted<never, unknown>;
  readonly options: Omit<AtomicOptions<unknown, unknown>, 'onError'> & { onError?: OnError<never> };
}

/** @internal */
export function planStage({ kind, body, options }: StatelessStage, context: PlanContext): Step[] {
  const { concurrency, retries = 0, onError = 'fail', timeoutMs, threads } = options;
  const { planner, workers, autoscale, isInFarm, ordered = true } = context;
  const isHosted = typeof body !== 'function';
  const name = options.name ?? (isHosted ? body.name : undefined);
  const stage = planner.addStage(kind === 'map' ? 'Atomic' : 'FlatMap', context, name, body);
  planner.addCallback(stage.name, onError);
  if (timeoutMs !== undefined) planner.timeouts.push(timeoutMs);
  const policy = { stage, retries, timeoutMs, onError };
  const parse = (schema: StandardSchema<unknown> | undefined): Step[] =>
    schema ? [inlineStep({ stage, fn: parserOf(schema), role: 'schema', onError })] : [];
  // A Farm around it adds no devices, so a hosted skeleton ignores `workers`.
  const width = { workers, concurrency: concurrency ?? 1, ordered, autoscale, isInFarm };
  const waits = isAsyncFunction(body);
  const work = isHosted
    ? body.hostIn({ concurrency, ...policy })
    : new Segment(
        [{ kind, fn: planner.addFunction(stage, body, threads), waits, ...policy }],
        width,
      );
  return [...parse(options.input), work, ...parse(options.output)];
}
