// What it costs to watch a run, at the finest grain and at a middling one.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Atomic, Farm, Runtime, type RunOptions } from 'ossature';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed, type Contender } from '../harness/interleave.js';
import { THREADS, type Outcome, type Settings, type Suite } from '../harness/suite.js';
import { calibrate, itemsOf, plainLoop, workOf, type Job } from '../workloads/items.js';

async function measure(grain: number, { rounds = 15, scale }: Settings): Promise<Outcome> {
  const job: Job = { kind: 'numbers', steps: Math.round(grain * calibrate()) };
  const [work, items] = [workOf(job), itemsOf(job, 0, Math.ceil((500_000 * scale) / grain))];
  const expected = plainLoop(work, items);
  const farm = new Farm(new Atomic(work));
  const runtime = new Runtime({ threads: THREADS });
  const folder = mkdtempSync(join(tmpdir(), 'ossature-bench-'));
  const run = (options: RunOptions): Promise<unknown[]> =>
    farm.run(items, { runtime, ...options }).toArray();
  const contender = (name: string, options: RunOptions): Contender =>
    timed(
      name,
      () => run(options),
      (results) => expectSame(results, expected),
    );
  // Statistics cannot be turned off. The caller's thread keeps them, batch by batch, so all the
  // time for which it is awake is an upper bound on their cost.
  const callerAwake: Contender = {
    name: "the caller's thread, awake",
    sample: async () => {
      const before = performance.eventLoopUtilization();
      await run({});
      return performance.eventLoopUtilization(before).active;
    },
  };
  const figures = await interleave(
    [
      contender('statistics only', {}),
      contender('with progress', { progress: () => {} }),
      contender('with a trace', { trace: join(folder, 'run.json') }),
      callerAwake,
    ],
    { rounds, unit: 'ms', warmUps: 2 },
  ).finally(() => rmSync(folder, { recursive: true }));
  await runtime.close();
  const [progress, trace] = [1, 2].map((i) => 100 * (figures[i].median / figures[0].median - 1));
  return {
    workload: `ordered Farm of ${items.length} numbers, ${grain} µs an item`,
    figures,
    rows: [
      {
        name: "all of the caller's work, statistics too, as a share of the cores",
        measured: (100 * figures[3].median) / (THREADS * figures[0].median),
        unit: '%',
        // At the finest grain nearly all of that work is copying the items.
        target: grain > 1 ? { relation: '<', value: 2 } : undefined,
      },
      { name: 'cost of progress', measured: progress, unit: '%' },
      { name: 'cost of tracing', measured: trace, unit: '%', target: { relation: '<', value: 10 } },
    ],
  };
}

export default {
  '1us': (settings) => measure(1, settings),
  '100us': (settings) => measure(100, settings),
} satisfies Suite;
