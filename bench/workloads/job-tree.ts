// A tree of jobs whose shape is not known beforehand.
import type { JobContext } from 'ossature';
import { churn } from './churn.js';

export interface Span {
  from: number;
  to: number;
}

/** Each job does its work, and then gives a result or splits at a point that the work decides. */
export function splitting(steps: number): (span: Span, context: JobContext<Span, number>) => void {
  return ({ from, to }, { emit, spawn }) => {
    const hash = churn(from * 31 + to, steps);
    if (to - from === 1) return emit(from + hash);
    const middle = from + 1 + Math.floor(hash * (to - from - 1));
    spawn({ from, to: middle });
    spawn({ from: middle, to });
  };
}

/** The whole tree on a plain work list, for the caller's thread or a bare worker. */
export function plainWorkList(steps: number, root: Span): () => number[] {
  const job = splitting(steps);
  return () => {
    const [jobs, results]: [Span[], number[]] = [[root], []];
    const context: JobContext<Span, number> = {
      emit: (result) => results.push(result),
      spawn: (span) => jobs.push(span),
    };
    for (let span; (span = jobs.pop());) job(span, context);
    return results;
  };
}
