// The processor time of the caller's thread. More cores do not shorten it, so it bounds the speed-up.
import { existsSync, readFileSync } from 'node:fs';
import type { Figure, Row, Target } from './suite.js';

const SCHEDULER_STATISTICS = '/proc/thread-self/schedstat';
const hasSchedulerStatistics = existsSync(SCHEDULER_STATISTICS);

/** The milliseconds for which this thread has run. Only differences mean anything. */
export function threadTime(): number {
  if (!hasSchedulerStatistics) return performance.eventLoopUtilization().active;
  // Linux updates the count at each tick of its scheduler, and when it is asked for the usage.
  process.cpuUsage();
  return Number.parseInt(readFileSync(SCHEDULER_STATISTICS, 'latin1'), 10) / 1e6;
}

/** The time of `plain` divided by the time that `contender`, made by `timed`, took of this thread. */
export function callerBound(plain: Figure, contender: Figure, target?: Target): Row {
  if (contender.callerTime === undefined) {
    throw new Error(
      `"${contender.name}" has no time for the caller's thread. Make it with timed().`,
    );
  }
  // The event loop also counts as busy while its thread waits for a core.
  const clock = hasSchedulerStatistics ? "caller's processor time" : 'busy event loop time';
  return {
    name: `plain / ${clock}, ${contender.name}`,
    measured: plain.median / contender.callerTime,
    unit: 'x',
    target,
  };
}
