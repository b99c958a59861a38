// A MasterWorker against a plain work list, on a tree of jobs whose shape is not known beforehand.
import { MasterWorker, Runtime, type JobContext } from 'ossature';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed } from '../harness/interleave.js';
import { THREADS, type Outcome, type Settings } from '../harness/suite.js';
import { churn } from './churn.js';
import { calibrate } from './items.js';

const GRAIN = 10;
const LEAVES = 25_000;

interface Span {
  from: number;
  to: number;
}

export default async function measure({ rounds = 9, scale }: Settings): Promise<Outcome> {
  const steps = Math.round(GRAIN * calibrate());
  const root = { from: 0, to: Math.ceil(LEAVES * scale) };
  // Each job does its work, and then gives a result or splits at a point that the work decides.
  const job = ({ from, to }: Span, { emit, spawn }: JobContext<Span, number>): void => {
    const hash = churn(from * 31 + to, steps);
    if (to - from === 1) return emit(from + hash);
    const middle = from + 1 + Math.floor(hash * (to - from - 1));
    spawn({ from, to: middle });
    spawn({ from: middle, to });
  };
  const workList = (): number[] => {
    const [jobs, results]: [Span[], number[]] = [[root], []];
    const context: JobContext<Span, number> = {
      emit: (result) => results.push(result),
      spawn: (span) => jobs.push(span),
    };
    for (let span; (span = jobs.pop());) job(span, context);
    return results;
  };
  const sorted = (results: number[]): Float64Array => Float64Array.from(results).sort();
  const expected = sorted(workList());
  const check = (results: number[]): void => expectSame(sorted(results), expected);

  const runtime = new Runtime({ threads: THREADS });
  const workers = new MasterWorker(job);
  const count = 2 * root.to - 1;
  const figures = await interleave(
    [
      timed('plain work list', workList, check, count / 1000),
      timed('ossature', () => workers.run([root], { runtime }).toArray(), check, count / 1000),
    ],
    { rounds, unit: 'µs/job' },
  );
  await runtime.close();
  return {
    workload: `MasterWorker on a random tree of ${count} jobs, ${GRAIN} µs a job`,
    figures,
    rows: [
      {
        name: 'speed-up over the plain work list',
        measured: figures[0].median / figures[1].median,
        unit: 'x',
        target: { relation: '>=', value: 1.6 },
      },
    ],
  };
}
