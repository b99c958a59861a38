import type { Surroundings } from '../../runtime/executor.js';
import { Pace } from '../../runtime/pace.js';
import { Fault } from '../../topology/batches/fault.js';
import { Lanes } from '../../topology/batches/lanes.js';
import type { FromLanes, LanesConfig } from '../../topology/batches/protocol.js';
import { isThenable } from '../../topology/thenable.js';
import type { JobContext } from '../master-worker.js';

/** How long a worker goes on with the jobs that it spawns before it gives the rest to the master. */
const STINT_MS = 2;

/** What came of a job: how many of its descendants ran too, their results, and those still to run. */
export type Outcome = [descendants: number, results: unknown[], jobs: unknown[]];

type Job = (job: unknown, context: JobContext<unknown, unknown>) => unknown;

export default function program(config: LanesConfig, surroundings: Surroundings<FromLanes>): Lanes {
  const { functions, codec } = surroundings.revived;
  const fn = functions[config.steps[0].fn] as Job;
  const pace = new Pace();

  function stint(first: unknown): Outcome | Promise<Outcome> {
    const results: unknown[] = [];
    const jobs = [first];
    const end = pace.restart() + STINT_MS;
    let ran = 0;
    let over = false;
    let refusal: Fault | undefined;

    // Copying makes a job the same whether it runs here or on another thread.
    const add = (list: unknown[], value: unknown, what: string): void => {
      if (over) return surroundings.send({ type: 'notice', body: what });
      try {
        list.push(codec.snapshot(value));
      } catch (error) {
        refusal ??= new Fault('NOT_SERIALIZABLE', error, `in \`${what}\``);
      }
    };
    const context: JobContext<unknown, unknown> = {
      emit: (result) => add(results, result, 'emit'),
      spawn: (job) => add(jobs, job, 'spawn'),
    };
    const work = (): Outcome | Promise<Outcome> => {
      while (jobs.length > 0 && !refusal && (ran === 0 || pace.tick() < end)) {
        ran++;
        const pending = fn(jobs.pop(), context);
        if (isThenable(pending))
          return Promise.resolve(pending).then(() => (pace.restart(), work()));
      }
      if (refusal) throw refusal;
      over = true;
      return [ran - 1, results, jobs];
    };
    return work();
  }

  return new Lanes(config, surroundings, [stint]);
}
