import { aBoolean, aFunction, aName, anInteger, check, checkOptions } from '../runtime/options.js';
import { fanStep } from './fan/fan.js';
import { fuse, type PlanContext, type Step } from './plan.js';
import { aProcess, Process, refuseTopology, traitsAround, type ProcessOptions } from './process.js';

/** Settings of a `Farm`. */
export interface FarmOptions<I> extends ProcessOptions {
  /** How many logical workers share the runtime's threads; as many as there are threads by default. */
  workers?: number;
  /** `false` lets each result out as soon as it is ready. */
  ordered?: boolean;
  /** Sends items with equal keys to one worker, in order. It runs on the caller's thread. */
  key?: (item: I) => string | number;
}

const rules = { name: aName, workers: anInteger(1), ordered: aBoolean, key: aFunction };

/**
 * Copies of a worker that share a stream between them. Results keep the input's order, except that
 * a worker with a Filter, a MasterWorker or a TreeDown inside emits as it goes.
 *
 * @example
 * await new Farm(new Atomic((x: number) => x * x)).run([1, 2, 3]).toArray(); // [1, 4, 9]
 */
export class Farm<I, O> extends Process<I, O> {
  readonly #worker: Process<I, O>;
  readonly #options: FarmOptions<never>;

  /**
   * @param worker The block or skeleton to copy.
   * @param options How many copies, and how items reach and leave them.
   * @throws `INVALID_ARGUMENT` for a bad argument; `INVALID_TOPOLOGY` if `worker` begins with an Initial.
   */
  constructor(worker: Process<I, O>, options: FarmOptions<I> = {}) {
    check('Farm: the worker', worker, aProcess);
    checkOptions('Farm', options, rules);
    if (worker.traits.hasSource) {
      const message =
        'Farm: the worker begins with an Initial, so it takes no input. Put the Initial before the Farm, in a Pipe.';
      refuseTopology(message);
    }
    super(options.name, traitsAround([worker]));
    this.#worker = worker;
    this.#options = { ...options };
  }

  /** @internal */
  plan(context: PlanContext): Step[] {
    const { workers = context.planner.places, key, ordered = true } = this.#options;
    const traits = [`× ${workers}`, key && 'by key', !ordered && 'unordered'].filter(Boolean);
    const label = `${this.name ? `Farm ${this.name}` : 'Farm'} ${traits.join(', ')}`;
    return context.planner.group(label, 'series', () => this.#planWorkers(context));
  }

  #planWorkers(context: PlanContext): Step[] {
    const { key } = this.#options;
    const { hasFilter, hasReduce, hasSink, renumbers } = this.traits;
    const workers = context.workers * (this.#options.workers ?? context.planner.places);
    const ordered = context.ordered ?? this.#options.ordered ?? true;
    const name = this.name ?? context.name;
    const autoscale = context.autoscale || (context.planner.canGrow && !this.#options.workers);
    // Workers with no state and no key cannot be told apart, so each of their stages is widened.
    if (!key && !hasFilter)
      return this.#worker.plan({ ...context, workers, autoscale, ordered, name, isInFarm: true });

    const firstStage = context.planner.stages.length;
    const keepsOrder = hasReduce || (ordered && !renumbers && !hasSink);
    const inner = { workers: 1, autoscale: false, ordered: keepsOrder || undefined, name };
    const all = this.#worker.plan({ ...context, ...inner, isInFarm: true });
    // One Reduce takes the outputs of all the workers, so it and what follows it are not copied.
    const gathered = hasReduce ? all.splice(all.findIndex((step) => step.gathers)) : [];
    const steps = fuse(all);
    const renumber = steps.some((step) => step.renumbers);
    if (steps.length === 0 || (!key && !renumber)) return [...steps, ...gathered];
    const stage = name ?? context.planner.stages[firstStage].name;
    context.planner.addCallback(stage, key);
    const spec = { name: stage, steps, workers, key, ordered: keepsOrder && !renumber, renumber };
    return [fanStep(spec), ...gathered];
  }
}
