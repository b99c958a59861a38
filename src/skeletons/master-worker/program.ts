import type { Surroundings } from '../../runtime/executor.js';
import { Pace } from '../../runtime/pace.js';
import { Fault } from '../../topology/batches/fault.js';
import { Lanes } from '../../topology/batches/lanes.js';
import type { FromLanes } from '../../topology/batches/protocol.js';
import { isThenable } from '../../topology/thenable.js';
import type { JobContext } from '../master-worker.js';
import { lateCall, type Outcome, type Stint, type Verb, type WorkerConfig } from './protocol.js';

type Job = (job: unknown, context: JobContext<unknown, unknown>) => unknown;

export default function program(
  config: WorkerConfig,
  surroundings: Surroundings<FromLanes>,
): Lanes {
  const { functions, codec } = surroundings.revived;
  const fn = functions[config.steps[0].fn] as Job;
  const pace = new Pace();
  let warned = false;

  function reportLate(verb: Verb): void {
    if (warned) return;
    warned = true;
    surroundings.send({ type: 'notice', body: verb });
    // If that was the last job, the run has ended and the notice cannot fail it.
    const warning = { type: 'OssatureWarning', code: 'INVALID_ARGUMENT' };
    process.emitWarning(lateCall(config.stage, verb), warning);
  }

  function serve({ jobs, most }: Stint): Outcome | Promise<Outcome> {
    const results: unknown[] = [];
    const start = pace.restart();
    const end = start + config.stintMs;
    let ran = 0;
    let over = false;
    let refusal: Fault | undefined;

    // Copying makes a job the same whether it runs here or on another thread.
    const add = (list: unknown[], value: unknown, verb: Verb): void => {
      if (over) return reportLate(verb);
      try {
        const isImmutable = typeof value === 'number' || typeof value === 'string';
        list.push(isImmutable ? value : codec.snapshot(value));
      } catch (error) {
        refusal ??= new Fault('NOT_SERIALIZABLE', error, `in \`${verb}\``);
      }
    };
    const context: JobContext<unknown, unknown> = {
      emit: (result) => add(results, result, 'emit'),
      spawn: (job) => add(jobs, job, 'spawn'),
    };
    const mayGoOn = (): boolean =>
      jobs.length > 0 && ran < most && !refusal && !lanes.closed && pace.tick() < end;
    const work = (): Outcome | Promise<Outcome> => {
      while (ran === 0 || mayGoOn()) {
        ran++;
        const pending = fn(jobs.pop(), context);
        if (isThenable(pending)) return Promise.resolve(pending).then(resume);
      }
      if (refusal) throw refusal;
      over = true;
      return [ran, performance.now() - start, results, jobs];
    };
    const resume = (): Outcome | Promise<Outcome> => {
      pace.restart();
      return work();
    };
    return work();
  }

  const lanes = new Lanes(config, surroundings, [(stint) => serve(stint as Stint)]);
  return lanes;
}
