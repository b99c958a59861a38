// What src/topology/reporting.ts loads, the first time that a report is asked for.
import type { Reports } from '../topology/reporting.js';
import { ProgressMeter } from './progress.js';
import { TraceRecorder } from './recorder.js';

export { diagram } from './diagram.js';
export { explain } from './explain.js';

export const watch: Reports['watch'] = (run, { trace: path, progress }) => {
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
};
