// Calls as a server makes them: each client makes its next when its last is answered.
import { Atomic, Farm, Runtime } from 'ossature';
import type { Piscina } from 'piscina';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed, type Contender } from '../harness/interleave.js';
import { openPiscina } from '../harness/pools.js';
import { THREADS, type Outcome, type Settings, type Suite } from '../harness/suite.js';
import sizedTask from '../workers/sized-task.js';
import { calibrate, itemsOf, plainLoop, workOf, type Job, type Work } from '../workloads/items.js';

type Call = (item: unknown) => Promise<unknown>;

const SLOW_CALL_MS = 200;

/** Makes a call for each item, `clients` at a time. */
async function callEach(
  call: Call,
  items: readonly unknown[],
  clients: number,
): Promise<unknown[]> {
  const results = new Array<unknown>(items.length);
  let next = 0;
  const client = async (): Promise<void> => {
    for (let at = next++; at < items.length; at = next++) results[at] = await call(items[at]);
  };
  await Promise.all(Array.from({ length: clients }, client));
  return results;
}

async function compare(
  workload: string,
  { work, piscina }: { work: Work; piscina: Piscina },
  { rounds, unit }: { rounds: number; unit: string },
  contender: (name: string, call: Call) => Contender,
): Promise<Outcome> {
  const runtime = new Runtime({ threads: THREADS });
  const callable = new Farm(new Atomic(work)).callable({ runtime });
  const figures = await interleave(
    [contender('piscina', (item) => piscina.run(item)), contender('ossature', callable)],
    { rounds, unit, warmUps: 2 },
  );
  await callable.close();
  await Promise.all([runtime.close(), piscina.destroy()]);
  const measured = figures[1].median / figures[0].median;
  const target = { relation: '<=', value: 1 } as const;
  return { workload, figures, rows: [{ name: "against piscina's", measured, unit: 'x', target }] };
}

function timePerCall(kind: Job['kind'], clients: number, calls: number): Suite[string] {
  return ({ rounds = 11, scale }: Settings) => {
    const job: Job = { kind, steps: Math.round(calibrate()) };
    const items = itemsOf(job, 0, Math.ceil(calls * scale));
    const expected = plainLoop(workOf(job), items);
    const sides = { work: workOf(job), piscina: openPiscina(job) };
    const workload = `${kind}, ${clients} at a time, 1 µs of work`;
    return compare(workload, sides, { rounds, unit: 'µs/call' }, (name, call) =>
      timed(
        name,
        () => callEach(call, items, clients),
        (results) => expectSame(results, expected),
        items.length / 1000,
      ),
    );
  };
}

/** The 99th percentile of the quick calls that are made while a slow one runs, or just before it. */
function besideSlowCall({ rounds = 9, scale }: Settings): Promise<Outcome> {
  const clients = 16;
  const stepsPerMs = 1000 * calibrate();
  const sides = { work: sizedTask, piscina: openPiscina(undefined, 'sized-task') };
  const quick = [1, Math.round(stepsPerMs / 100)];
  const slow = [1, Math.round(stepsPerMs * SLOW_CALL_MS * scale)];
  const [quickResult, slowResult] = [sizedTask(quick), sizedTask(slow)];
  const workload = `${clients} clients with calls of 10 µs, and one call of ${SLOW_CALL_MS * scale} ms`;
  return compare(workload, sides, { rounds, unit: 'ms at p99' }, (name, call) => ({
    name,
    sample: async () => {
      const latencies: number[] = [];
      let isDone = false;
      const client = async (): Promise<void> => {
        while (!isDone) {
          const start = performance.now();
          const result = await call(quick);
          latencies.push(performance.now() - start);
          if (result !== quickResult) throw new Error('A quick call gave a wrong result.');
        }
      };
      // The slow call comes in the middle of the first quick ones, so it may be batched with them.
      const half = (): Promise<void>[] => Array.from({ length: clients / 2 }, client);
      const [before, slowCall, after] = [half(), call(slow).finally(() => (isDone = true)), half()];
      const [result] = await Promise.all([slowCall, ...before, ...after]);
      expectSame([result], [slowResult]);
      return latencies.sort((a, b) => a - b)[Math.floor(0.99 * latencies.length)];
    },
  }));
}

export default {
  one: timePerCall('numbers', 1, 3000),
  'one-object': timePerCall('objects', 1, 3000),
  'at-once-4': timePerCall('numbers', 4, 5000),
  'at-once-64': timePerCall('numbers', 64, 10_000),
  'at-once-64-objects': timePerCall('objects', 64, 10_000),
  p99: besideSlowCall,
} satisfies Suite;
