// An ordered Farm on items that cost much to copy: records, lines of JSON, and large frames.
import { Atomic, Farm, Runtime } from 'ossature';
import { BareWorkers, type Share } from '../harness/bare-workers.js';
import { callerBound } from '../harness/caller-time.js';
import { expectSame } from '../harness/expect-same.js';
import { interleave, timed, type Contender } from '../harness/interleave.js';
import { mapBatches, openPiscina } from '../harness/pools.js';
import { THREADS, type Outcome, type Settings, type Suite } from '../harness/suite.js';
import { calibrate, plainLoop } from '../workloads/items.js';
import { inputsOf, isFrames, recordWorkOf, type RecordJob } from '../workloads/records.js';

const NESTED_MICROSECONDS = 10;

interface Workload {
  description: string;
  count: number;
  /** About 5 ms of work, for piscina. */
  batchSize: number;
  target: number;
}

const workloads: Record<RecordJob['kind'], Workload> = {
  nested: {
    description: `nested records in and out, ${NESTED_MICROSECONDS} µs an item`,
    count: 50_000,
    batchSize: 500,
    target: 1.3,
  },
  parse: { description: 'JSON lines to objects', count: 100_000, batchSize: 1500, target: 1.15 },
  hash: { description: 'JSON lines to hashes', count: 200_000, batchSize: 1500, target: 1.5 },
  frames: {
    description: 'frames of 8 MiB, changed in place',
    count: 32,
    batchSize: 1,
    target: 0.9,
  },
  'new-frames': {
    description: 'frames of 8 MiB, each made into a new one',
    count: 32,
    batchSize: 1,
    target: 0.9,
  },
};

/** Bare workers that share the input equally. Their results are checked once, as that is a copy. */
function bareWorkers(
  name: string,
  job: RecordJob,
  threads: number,
  expected: unknown[],
): { workers: BareWorkers; contender: Contender } {
  const size = expected.length / threads;
  const module = new URL('../workloads/records.js', import.meta.url);
  const shares = Array.from({ length: threads }, (_, index): Share => {
    return { module, name: 'share', args: [job, size, index * size] };
  });
  const workers = new BareWorkers(shares);
  let isChecked = false;
  const check = async (): Promise<void> => {
    if (!isChecked) expectSame((await workers.results<unknown[]>()).flat(), expected);
    isChecked = true;
  };
  return { workers, contender: timed(name, () => workers.run(), check, expected.length / 1000) };
}

async function measure(kind: RecordJob['kind'], { rounds = 7, scale }: Settings): Promise<Outcome> {
  const { description, batchSize, target } = workloads[kind];
  const count = THREADS * Math.ceil((workloads[kind].count * scale) / THREADS);
  const steps = kind === 'nested' ? Math.round(NESTED_MICROSECONDS * calibrate()) : 0;
  const job: RecordJob = { kind, steps };
  const work = recordWorkOf(job);
  const items = inputsOf(job, count);
  const expected = plainLoop(work, inputsOf(job, count));

  const runtime = new Runtime({ threads: THREADS });
  const farm = new Farm(new Atomic(work));
  const pool = openPiscina(job, 'piscina-records');
  const contender = (name: string, run: () => unknown[] | Promise<unknown[]>): Contender =>
    timed(name, run, (results) => expectSame(results, expected), count / 1000);
  // Once a thread has transferred a buffer, V8 checks each access to a typed array there.
  const alone = isFrames(job) ? bareWorkers('plain loop', job, 1, expected) : undefined;
  const limit = bareWorkers('limit', job, THREADS, expected);
  const figures = await interleave(
    [
      alone?.contender ?? contender('plain loop', () => plainLoop(work, items)),
      limit.contender,
      contender('ossature', () => farm.run(items, { runtime }).toArray()),
      contender('piscina, batched', () => mapBatches(pool, items, batchSize)),
    ],
    { rounds, unit: 'µs/item' },
  );
  await Promise.all([
    runtime.close(),
    pool.destroy(),
    limit.workers.close(),
    alone?.workers.close(),
  ]);

  const [plain, bare, ossature, batched] = figures;
  return {
    workload: `ordered Farm of ${count} ${description}`,
    figures,
    rows: [
      {
        name: 'speed-up over the plain loop',
        measured: plain.median / ossature.median,
        unit: 'x',
        target: { relation: '>=', value: target },
      },
      { name: 'speed-up of the limit', measured: plain.median / bare.median, unit: 'x' },
      {
        name: 'speed against piscina batched by hand',
        measured: batched.median / ossature.median,
        unit: 'x',
      },
      callerBound(plain, ossature),
    ],
  };
}

export default {
  nested: (settings) => measure('nested', settings),
  parse: (settings) => measure('parse', settings),
  hash: (settings) => measure('hash', settings),
  frames: (settings) => measure('frames', settings),
  'new-frames': (settings) => measure('new-frames', settings),
} satisfies Suite;
