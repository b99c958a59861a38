// What src/topology/watch.ts loads, the first time that a report is asked for.
import type { Reports } from '../topology/watch.js';
import { ProgressMeter } from './progress.js';
import { Recorder } from './recorder.js';

export { diagram } from './diagram.js';
export { explain } from './explain.js';

export const watch: Reports['watch'] = (run, { trace: path, progress }) => {
  const trace = path === undefined ? undefined : new Recorder(path, run);
  const meter = progress ? new ProgressMeter(run, progress) : undefined;
  let ended = false;
  return {
    trace,
    end(stats, failure) {
      // A run that has finished is settled again if its reader then leaves the loop early.
      if (ended) return;
      ended = true;
      try {
        meter?.end();
      } finally {
        trace?.write(stats, failure);
      }
    },
  };
};
