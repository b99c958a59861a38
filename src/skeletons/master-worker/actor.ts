// What a thread runs for a MasterWorker: lanes whose items are job batches.
import { CoarseClock } from '../../runtime/coarse-clock.js';
import type { ActorContext } from '../../runtime/executor.js';
import { Fault } from '../../topology/batches/fault.js';
import { Lanes } from '../../topology/batches/lanes-actor.js';
import type { FromLanes } from '../../topology/batches/protocol.js';
import { isThenable } from '../../topology/thenable.js';
import type { JobContext } from './master-worker.js';
import {
  lateCallMessage,
  type ContextMethod,
  type JobBatch,
  type JobBatchResult,
  type WorkerConfig,
} from './protocol.js';

type JobFunction = (job: unknown, context: JobContext<unknown, unknown>) => unknown;

export default function createActor(config: WorkerConfig, context: ActorContext<FromLanes>): Lanes {
  const { functions, codec } = context.revived;
  const fn = functions[config.steps[0].fn] as JobFunction;
  const clock = new CoarseClock();
  let warned = false;

  function reportLate(method: ContextMethod): void {
    if (warned) return;
    warned = true;
    context.send({ type: 'notice', body: method });
    // If that was the last job, the run has ended and the notice cannot fail it.
    const warning = { type: 'OssatureWarning', code: 'INVALID_ARGUMENT' };
    process.emitWarning(lateCallMessage(config.stage, method), warning);
  }

  function runBatch({ jobs, most }: JobBatch): JobBatchResult | Promise<JobBatchResult> {
    const results: unknown[] = [];
    const start = clock.restart();
    const end = start + config.jobBatchMs;
    let ran = 0;
    let over = false;
    let refusal: Fault | undefined;

    // Copying makes a job the same whether it runs here or on another thread.
    const add = (list: unknown[], value: unknown, method: ContextMethod): void => {
      if (over) return reportLate(method);
      try {
        const isImmutable = typeof value === 'number' || typeof value === 'string';
        list.push(isImmutable ? value : codec.snapshot(value));
      } catch (error) {
        refusal ??= new Fault('NOT_SERIALIZABLE', error, `in \`${method}\``);
      }
    };
    const jobContext: JobContext<unknown, unknown> = {
      emit: (result) => add(results, result, 'emit'),
      spawn: (job) => add(jobs, job, 'spawn'),
    };
    const mayGoOn = (): boolean =>
      jobs.length > 0 && ran < most && !refusal && !lanes.closed && clock.tick() < end;
    const work = (): JobBatchResult | Promise<JobBatchResult> => {
      while (ran === 0 || mayGoOn()) {
        ran++;
        const pending = fn(jobs.pop(), jobContext);
        if (isThenable(pending)) return Promise.resolve(pending).then(resume);
      }
      if (refusal) throw refusal;
      over = true;
      return [ran, performance.now() - start, results, jobs];
    };
    const resume = (): JobBatchResult | Promise<JobBatchResult> => {
      clock.restart();
      return work();
    };
    return work();
  }

  const lanes = new Lanes(config, context, [(batch) => runBatch(batch as JobBatch)]);
  return lanes;
}
