// Two one-thread worker processes, with the server and the caller on the same machine.
import { createHash, randomFillSync } from 'node:crypto';
import { Atomic, Farm, StreamDC } from 'ossature';
import { karatsuba, KARATSUBA_THRESHOLD, toFactors } from '../../examples/algorithms/karatsuba.js';
import { recurse } from '../../examples/algorithms/recursion.js';
import { withLocalCluster } from '../../examples/cli/local-cluster.js';
import { BareWorkers, doubtAbout } from '../harness/bare-workers.js';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed } from '../harness/interleave.js';
import { openMessageQueue } from '../harness/message-queue.js';
import {
  THREADS,
  type Figure,
  type Outcome,
  type Row,
  type Settings,
  type Suite,
} from '../harness/suite.js';
import { calibrate, itemsOf, plainLoop, workOf, type Job } from '../workloads/items.js';
import { numbersOf } from '../workloads/problems.js';
import { simulate } from '../workloads/simulated-solvers.js';

const LOOP_MICROSECONDS = 1_000_000;
const MAX_QUEUE_ITEMS = 10_000;
/** The NATS client is a lot of code that runs rarely, so the JIT takes a few runs over it. */
const WARM_UPS = 3;

function speedUp(name: string, slow: Figure, fast: Figure, value?: number): Row {
  const row: Row = { name, measured: slow.median / fast.median, unit: 'x' };
  return value === undefined ? row : { ...row, target: { relation: '>=', value } };
}

function measureFarm(
  grain: number,
  target: number,
  { rounds = 7, scale }: Settings,
): Promise<Outcome> {
  const job: Job = { kind: 'numbers', steps: Math.round(grain * calibrate()) };
  const share = Math.ceil((LOOP_MICROSECONDS * scale) / grain / THREADS);
  const count = share * THREADS;
  const [work, items] = [workOf(job), itemsOf(job, 0, count) as number[]];
  const expected = plainLoop(work, items);
  const check = (results: unknown[]): void => expectSame(results, expected);
  const farm = new Farm(new Atomic(work));
  return withLocalCluster(THREADS, async ({ runtime, servers }) => {
    const queue = grain < 100 ? await openMessageQueue(servers, job.steps) : undefined;
    const module = new URL('../workloads/items.js', import.meta.url);
    const bare = new BareWorkers(
      Array.from({ length: THREADS }, (_, i) => ({
        module,
        name: 'share',
        args: [job, i * share, (i + 1) * share],
      })),
    );
    const checkBare = async (): Promise<void> => check((await bare.results<unknown[]>()).flat());
    const few = items.slice(0, MAX_QUEUE_ITEMS);
    const checkFew = (results: number[]): void =>
      expectSame(results, expected.slice(0, few.length));
    const figures = await interleave(
      [
        timed('plain loop', () => plainLoop(work, items), check, count / 1000),
        timed('limit', () => bare.run(), checkBare, count / 1000),
        timed('ossature', () => farm.run(items, { runtime }).toArray(), check, count / 1000),
        ...(queue
          ? [timed('a message an item', () => queue.map(few), checkFew, few.length / 1000)]
          : []),
      ],
      { rounds, unit: 'µs/item', warmUps: WARM_UPS },
    ).finally(() => Promise.all([queue?.close(), bare.close()]));
    const [plain, limit, ossature, messages] = figures;
    const rows = [
      speedUp('speed-up over the plain loop', plain, ossature, target),
      speedUp('speed-up of the limit', plain, limit),
    ];
    if (messages) {
      rows.push(
        speedUp('speed against one JetStream message an item', messages, ossature, 10),
        speedUp('speed of the limit against that', messages, limit),
      );
    }
    const workload = `ordered Farm of ${count} numbers, ${grain} µs an item`;
    return { workload, figures, rows, note: doubtAbout(plain.median / limit.median) };
  });
}

function measureKaratsuba({ rounds = 5, scale }: Settings): Promise<Outcome> {
  const digits = Math.ceil(2 ** 20 * scale);
  const factors = toFactors(...numbersOf(digits));
  const steps = karatsuba(KARATSUBA_THRESHOLD);
  const expected = recurse(steps, factors);
  const check = (product: typeof expected): void => expectSame(product.limbs, expected.limbs);
  const solver = new StreamDC(steps);
  return withLocalCluster(THREADS, async ({ runtime }) => {
    const figures = await interleave(
      [
        timed('plain recursion', () => recurse(steps, factors), check),
        timed(
          'ossature',
          async () => (await solver.run([factors], { runtime }).toArray())[0],
          check,
        ),
      ],
      { rounds, unit: 'ms', warmUps: WARM_UPS },
    );
    const rows = [speedUp('speed-up over the plain recursion', figures[0], figures[1], 1.5)];
    return { workload: `Karatsuba product of two numbers of ${digits} digits`, figures, rows };
  });
}

function measureLargeItem({ rounds = 1, scale }: Settings): Promise<Outcome> {
  const item = randomFillSync(Buffer.alloc(Math.ceil(2 ** 28 * scale)));
  const digest = (bytes: Buffer): string => createHash('sha256').update(bytes).digest('hex');
  const check = (digests: string[]): void => expectSame(digests, [digest(item)]);
  return withLocalCluster(THREADS, async ({ runtime }) => {
    const send = (): Promise<string[]> =>
      new Farm(new Atomic(digest)).run([item], { runtime }).toArray();
    const figures = await interleave([timed('ossature', send, check)], {
      rounds,
      unit: 'ms',
      warmUps: 0,
    });
    const note = "It arrived whole: the worker's SHA-256 of it is the caller's.";
    return { workload: `one item of ${item.length / 2 ** 20} MiB`, figures, rows: [], note };
  });
}

export default {
  '1ms': (settings) => measureFarm(1000, 1.7, settings),
  '10us': (settings) => measureFarm(10, 1.4, settings),
  karatsuba: measureKaratsuba,
  'large-item': measureLargeItem,
  'simulated-dc': (settings) => simulate('StreamDC', settings),
  'simulated-search': (settings) => simulate('BranchAndBound', settings),
} satisfies Suite;
