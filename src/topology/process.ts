import type { OperatorFunction } from 'rxjs';
import { loadModule } from '../modules.js';
import { aName, check, checkOptions, type Rule } from '../runtime/options.js';
import { defaultRuntime } from '../runtime/runtime.js';
import type { RunStats } from '../runtime/stats.js';
import { OssatureError } from '../serialize/errors.js';
import { capture } from '../serialize/functions/capture.js';
import type { Callable } from './callable.js';
import { toOperator } from './edges/rxjs-operator.js';
import { ResultReader, type Results } from './edges/results.js';
import { aSource, sourceStep, type Source } from './edges/source.js';
import { fuse, Planner, type PlanContext, type Step } from './plan.js';
import { checkRunOptions, type RunOptions } from './run-options.js';
import { Run } from './run.js';

/** The option that every block and skeleton takes. */
export interface ProcessOptions {
  /** What errors and statistics call it. */
  name?: string;
}

/** @internal */
export interface Traits {
  /** It begins with an Initial. */
  readonly hasSource: boolean;
  /** It ends with a Final. */
  readonly hasSink: boolean;
  /** There is a Filter in it, so it has state. */
  readonly hasFilter: boolean;
  readonly hasReduce: boolean;
  /** Its outputs cannot be matched to its inputs, so they are numbered afresh. */
  readonly renumbers: boolean;
  /** What in it keeps it from giving exactly one output for each input, if anything does. */
  readonly irregular: string | undefined;
  readonly depth: number;
}

/** @internal */
export const ONE_FOR_ONE: Traits = {
  hasSource: false,
  hasSink: false,
  hasFilter: false,
  hasReduce: false,
  renumbers: false,
  irregular: undefined,
  depth: 0,
};

/** @internal The traits of a skeleton that holds `parts`, and whose ends are those of the first and the last. */
export function traitsAround(parts: readonly Process<never, unknown>[]): Traits {
  const traits = parts.map((part) => part.traits);
  return {
    hasSource: traits[0].hasSource,
    hasSink: traits[traits.length - 1].hasSink,
    hasFilter: traits.some(({ hasFilter }) => hasFilter),
    hasReduce: traits.some(({ hasReduce }) => hasReduce),
    renumbers: traits.some(({ renumbers }) => renumbers),
    irregular: traits.find(({ irregular }) => irregular)?.irregular,
    depth: 1 + traits.reduce((deepest, { depth }) => Math.max(deepest, depth), 0),
  };
}

/** @internal Takes the options off the end of a list of processes, if they are there. */
export function popOptions(owner: string, args: unknown[]): ProcessOptions {
  const last = args.at(-1);
  const isPlain =
    Object(last) === last &&
    !Object.getPrototypeOf(Object.getPrototypeOf(last) ?? Object.prototype);
  const options = isPlain ? (args.pop() as ProcessOptions) : {};
  checkOptions(owner, options, { name: aName });
  return options;
}

const MAX_NESTING = 1000;
const HAS_OWN_SOURCE =
  'the topology begins with an Initial, so it takes no other source. Leave one of them out.';

/**
 * A block or skeleton that turns a stream of `I` into a stream of `O`. It is an immutable
 * description, which can be run many times, also at once.
 *
 * @example
 * const lengths: Process<string, number> = new Farm(new Atomic((line: string) => line.length));
 * await lengths.run(['a', 'bcd']).toArray(); // [1, 3]
 */
export abstract class Process<in I, out O> {
  readonly name: string | undefined;
  /** @internal */
  readonly traits: Traits;
  /** Never set: it makes the compiler check that neighbours fit. */
  declare protected readonly signature?: (input: I) => O;

  /** @internal */
  constructor(name: string | undefined, traits: Traits) {
    if (traits.depth > MAX_NESTING) {
      const message = `Skeletons are nested more than ${MAX_NESTING} deep. Put stages side by side in one Pipe.`;
      refuseTopology(message);
    }
    this.name = name;
    this.traits = traits;
  }

  /** @internal */
  abstract plan(context: PlanContext): Step[];

  /**
   * Runs a topology that begins with an Initial and ends with a Final.
   * @param options The runtime, a signal, and reporting.
   * @throws `INVALID_TOPOLOGY` if either end is missing; otherwise whatever fails the run, usually a `StageError`.
   * @example
   * await new Pipe(new Initial([1, 2]), new Final(console.log)).start(); // prints 1, then 2
   */
  async start(this: Process<void, unknown>, options: RunOptions = {}): Promise<RunStats> {
    checkRunOptions('start', options);
    const { hasSource, hasSink } = this.traits;
    if (!hasSource || !hasSink) {
      const missing = hasSource ? 'does not end with a Final' : 'does not begin with an Initial';
      const message = `start: the topology ${missing}. Add one, or call run() instead.`;
      refuseTopology(message);
    }
    return new Run(options).begin((context) => this.plan(context));
  }

  /**
   * Starts a run over `source`, and gives its results. Leaving a loop over them cancels the run.
   * A topology that begins with an Initial takes no source.
   * @param source Where the items come from.
   * @param options The runtime, a signal, and reporting.
   * @throws `INVALID_ARGUMENT` for a bad source or option; `INVALID_TOPOLOGY` for a source as well as an Initial.
   * @example
   * for await (const n of new Atomic((x: number) => x + 1).run([1, 2])) console.log(n); // 2, 3
   */
  run(source: Source<I>, options?: RunOptions): Results<O>;
  run(this: Process<void, O>, source?: undefined, options?: RunOptions): Results<O>;
  run(source?: Source<I>, options: RunOptions = {}): Results<O> {
    checkRunOptions('run', options);
    if (!this.traits.hasSource) check('run: the source', source, aSource);
    else if (source !== undefined) refuseTopology(`run: ${HAS_OWN_SOURCE}`);
    const run = new Run(options);
    const results = new ResultReader<O>(run);
    void run.begin((context) => this.planFrom(source, context), results.attach);
    return results;
  }

  /**
   * The topology as an RxJS operator. Each subscription is a run, and unsubscribing cancels it.
   * @param options The runtime, a signal, and reporting.
   * @throws `INVALID_ARGUMENT` for a bad option; `INVALID_TOPOLOGY` if the topology begins with an Initial.
   * @example
   * of(1, 2).pipe(new Atomic((x: number) => x + 1).operator()).subscribe(console.log); // 2, 3
   */
  operator(options: RunOptions = {}): OperatorFunction<I, O> {
    checkRunOptions('operator', options);
    if (this.traits.hasSource) refuseTopology(`operator: ${HAS_OWN_SOURCE}`);
    return toOperator({ ...options }, (source, context) => this.planFrom(source, context));
  }

  /**
   * The topology as an asynchronous function, for a server. Its functions are captured now, once.
   * @param options The runtime, `maxBuffered`, and a signal that ends the callable with all its calls.
   * @throws `INVALID_TOPOLOGY` unless the topology gives one output for each input; `INVALID_ARGUMENT`
   * for a bad option; `NOT_CAPTURABLE` if a function cannot be sent to the threads.
   * @example
   * const double = new Farm(new Atomic((x: number) => 2 * x)).callable();
   * await double(21); // 42
   * await double.close();
   */
  callable(options: RunOptions = {}): Callable<I, O> {
    checkRunOptions('callable', options);
    const { hasSource, hasSink, irregular } = this.traits;
    const reason = hasSource ? 'an Initial' : hasSink ? 'a Final' : irregular;
    if (reason) {
      refuseTopology(
        `callable: the topology has ${reason}, and a call needs exactly one output for its input. Leave that out (a call that fails rejects by itself), or use run().`,
      );
    }
    const { createCallable } = loadModule('topology/callable/index');
    return createCallable((context) => this.plan(context), { ...options });
  }

  /**
   * The topology as a Mermaid flowchart.
   * @param options The runtime whose number of threads the plan assumes.
   * @example
   * new Farm(new Atomic(score), { workers: 4 }).diagram(); // 'flowchart LR\n  subgraph g1 ["Farm × 4"] …'
   */
  diagram(options: Pick<RunOptions, 'runtime'> = {}): string {
    return loadModule('report/index').diagram(this.planAlone('diagram', options).outline);
  }

  /**
   * The plan, as text: where each stage would run, and which are fused.
   * @param options The runtime whose number of threads the plan assumes.
   * @example
   * console.log(new Farm(new Pipe(parse, score)).explain());
   * // Atomic "parse": on 2 workers, fused with "score" …
   */
  explain(options: Pick<RunOptions, 'runtime'> = {}): string {
    const { outline, places, functions } = this.planAlone('explain', options);
    return loadModule('report/index').explain(outline, places, capture(functions).usesModuleState);
  }

  private planAlone(method: string, options: RunOptions): Planner {
    checkRunOptions(method, options);
    const planner = new Planner((options.runtime ?? defaultRuntime()).executor);
    fuse(this.plan(planner.outermost));
    return planner;
  }

  private planFrom(source: Source<unknown> | undefined, context: PlanContext): Step[] {
    const first = source === undefined ? [] : [sourceStep(source, context, 'source')];
    return [...first, ...this.plan(context)];
  }
}

/** @internal */
export function refuseTopology(message: string): never {
  throw new OssatureError('INVALID_TOPOLOGY', message);
}

/** @internal */
export const aProcess: Rule = {
  expected: 'a block or skeleton, such as new Atomic(fn)',
  accepts: (value) => value instanceof Process,
};
