// What a topology loads, the first time that a report is asked for.
import type { ReportedRun, RunReporter } from '../topology/reporting.js';
import type { RunOptions } from '../topology/run-options.js';
import { ProgressMeter } from './progress.js';
import { TraceRecorder } from './recorder.js';

export { diagram } from './diagram.js';
export { explain } from './explain.js';

export function watch(run: ReportedRun, { trace: path, progress }: RunOptions): RunReporter {
  const trace = path === undefined ? undefined : new TraceRecorder(path, run);
  const meter = progress ? new ProgressMeter(run, progress) : undefined;
  return {
    trace,
    end(stats, failure) {
      try {
        meter?.end();
      } finally {
        trace?.write(stats, failure);
      }
    },
  };
}
