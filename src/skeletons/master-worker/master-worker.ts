import { BATCH_MS } from '../../runtime/flow/batch-size.js';
import { Channel } from '../../runtime/flow/channel.js';
import * as is from '../../runtime/options.js';
import type { UserFunction } from '../../serialize/contract.js';
import { StageError } from '../../serialize/errors.js';
import { dispatchTo } from '../../topology/batches/segment.js';
import type { PlanContext, Step } from '../../topology/plan.js';
import { ONE_FOR_ONE, Process, type ProcessOptions } from '../../topology/process.js';
import { Master } from './master.js';
import { lateCallMessage, type ContextMethod, type WorkerSettings } from './protocol.js';

/** A job batch takes less than an ordinary batch's time, so that a worker is sent its next one early. */
const JOB_BATCH_SHARE = 0.8;

// What a job returns is ignored, so a generator's body would never run.
const noGenerator: is.Rule = {
  expected: 'a function that calls `emit` and `spawn`, not a generator',
  accepts: (fn) => !Object.prototype.toString.call(fn).endsWith('GeneratorFunction]'),
};

/**
 * What a job can do. Both functions copy their argument, and neither ever blocks.
 *
 * @example
 * const countDown = (n: number, { emit, spawn }: JobContext<number, string>) =>
 *   n > 0 ? spawn(n - 1) : emit('lift-off');
 */
export interface JobContext<J, R> {
  /** Adds a result to the output. */
  emit: (result: R) => void;
  /** Adds a job. */
  spawn: (job: J) => void;
}

/**
 * Settings of a `MasterWorker`.
 *
 * @example
 * const polite: MasterWorkerOptions = { name: 'crawl', workers: 4 };
 */
export interface MasterWorkerOptions extends ProcessOptions {
  /** How many jobs may be in progress at once; as many as there are threads by default. */
  workers?: number;
}

/**
 * Works through jobs that give results and new jobs, until none is waiting or running. The stream's
 * items are the first jobs, and results come in no fixed order.
 *
 * @example
 * const leaves = new MasterWorker<string, string>((path, { emit, spawn }) => {
 *   if (path.length === 2) emit(path);
 *   else for (const digit of '01') spawn(path + digit);
 * });
 * await leaves.run(['']).toArray(); // '00', '01', '10' and '11', in any order
 */
export class MasterWorker<J, R = unknown> extends Process<J, R> {
  readonly #fn: UserFunction;
  readonly #workers: number | undefined;

  /**
   * @param fn Does one job, and may be async. What it returns is ignored.
   * @param options The stage's name, and its number of workers.
   * @throws `INVALID_ARGUMENT` if `fn` is no function or is a generator, or an option is invalid.
   */
  constructor(
    fn: (job: J, context: JobContext<J, R>) => unknown,
    options: MasterWorkerOptions = {},
  ) {
    is.check('MasterWorker: the first argument', fn, is.aFunction);
    is.check('MasterWorker: the first argument', fn, noGenerator);
    is.checkOptions('MasterWorker', options, { name: is.aName, workers: is.anInteger(1) });
    super(options.name, { ...ONE_FOR_ONE, renumbers: true, irregular: 'a MasterWorker' });
    this.#fn = fn;
    this.#workers = options.workers;
  }

  /** @internal */
  plan(context: PlanContext): Step[] {
    const { planner } = context;
    const stage = planner.addStage('MasterWorker', context, this.name, this.#fn);
    const lanes = context.workers * (this.#workers ?? planner.places);
    const spec = {
      module: 'skeletons/master-worker/actor' as const,
      stage,
      fn: planner.addFunction(stage, this.#fn),
      lanes,
      ordered: false,
      autoscale: context.autoscale || (planner.canGrow && !this.#workers),
      members: lanes,
      peers: false,
      movable: true,
      onNotice: (method: unknown): never => {
        const message = lateCallMessage(stage.name, method as ContextMethod);
        throw new StageError('INVALID_ARGUMENT', message, { stage: stage.name });
      },
    };
    const connect: Step['connect'] = (run, input, output) => {
      const jobBatchMs = JOB_BATCH_SHARE * (run.session.batchMs ?? BATCH_MS);
      const config: WorkerSettings = { stage: stage.name, jobBatchMs };
      const [batches, outcomes] = [new Channel(), new Channel()];
      run.add(new Master(run, stage, jobBatchMs, { input, batches, outcomes, output }));
      dispatchTo({ ...spec, config }).connect(run, batches, outcomes);
    };
    return [{ renumbers: true, connect }];
  }
}
