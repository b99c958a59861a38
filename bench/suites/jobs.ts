// Two real jobs, from the disk to the answer. The contenders share the function for each item, the
// merge or the manifest, and the walk.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import { Atomic, Farm, Runtime } from 'ossature';
import { Piscina } from 'piscina';
import { packFile, type BytePath, type Entry } from '../../examples/jobs/archive-file.js';
import { writeSampleTree } from '../../examples/jobs/archive-sample.js';
import { archiveTree, FILES, MANIFEST, type Packer } from '../../examples/jobs/archive-tree.js';
import { summarizeLog } from '../../examples/jobs/log-job.js';
import { SAMPLE_QUERY as query, writeSampleLog } from '../../examples/jobs/log-sample.js';
import { summaryOf, type Summary } from '../../examples/jobs/log-summary.js';
import {
  addLine,
  emptyTally,
  mergeTallies,
  type Rules,
  type Tally,
} from '../../examples/jobs/log-tally.js';
import { inTemporaryFolder } from '../../examples/jobs/temporary-folder.js';
import { callerBound } from '../harness/caller-time.js';
import { inOrder } from '../harness/in-order.js';
import { interleave, timed, type Contender } from '../harness/interleave.js';
import { THREADS } from '../harness/suite.js';
import type { Figure, Outcome, Row, Settings, Suite } from '../harness/suite.js';
import { foldLines, rangesOf } from '../workloads/line-reader.js';

const LOG_MEGABYTES = 500;
const FILE_COUNT = 10_000;
/** About 40 ms of work, which is a little faster than batches of 100. */
const FILES_PER_BATCH = 400;

const builtFile = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

type Bench = { folder: string; runtime: Runtime; pool: Piscina };

async function withThreads(measure: (bench: Bench) => Promise<Outcome>): Promise<Outcome> {
  const runtime = new Runtime({ threads: THREADS });
  const filename = builtFile('../workers/piscina-jobs.js');
  const pool = new Piscina({ filename, minThreads: THREADS, maxThreads: THREADS });
  try {
    return await inTemporaryFolder((folder) => measure({ folder, runtime, pool }));
  } finally {
    await Promise.all([runtime.close(), pool.destroy()]);
  }
}

function* batchesOf<T>(items: Iterable<T>, size: number): Generator<T[]> {
  let batch: T[] = [];
  for (const item of items) {
    if (batch.push(item) < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

function leads([plain, piscina, ossature]: Figure[]): Row[] {
  return [plain, piscina].map(({ name, median }) => ({
    name: `speed against ${name}`,
    measured: median / ossature.median,
    unit: 'x',
    target: { relation: '>', value: 1 },
  }));
}

function logContenders({ runtime, pool }: Bench, file: string, megabytes: number): Contender[] {
  const { check } = writeSampleLog(file, megabytes);
  const rules: Rules = { query, badLines: 'fail' };
  const plain = (): Summary =>
    summaryOf(foldLines({ file }, emptyTally(), (tally, line) => addLine(tally, rules, line)));
  const batched = async (): Promise<Summary> => {
    const tallies = inOrder(rangesOf(file), (range): Promise<Tally> =>
      pool.run({ rules, range }, { name: 'tally' }),
    );
    const whole = emptyTally();
    for await (const tally of tallies) mergeTallies(whole, tally);
    return summaryOf(whole);
  };
  return [
    timed('a plain loop', plain, check),
    timed('piscina, batched', batched, check),
    timed('Ossature', () => summarizeLog({ file, ...rules }, runtime), check),
  ];
}

function measureLogs({ rounds = 5, scale }: Settings): Promise<Outcome> {
  const megabytes = LOG_MEGABYTES * scale;
  return withThreads(async (bench) => {
    const file = join(bench.folder, 'log');
    // A short log warms the threads and the JIT as well as the long one would.
    for (const { sample } of logContenders(bench, file, megabytes / 10)) await sample();
    const contenders = logContenders(bench, file, megabytes);
    const figures = await interleave(contenders, { rounds, unit: 'ms', warmUps: 0 });
    const workload = `counts, sums and percentiles by group in ${megabytes} MB of JSON Lines`;
    return { workload, figures, rows: [...leads(figures), callerBound(figures[0], figures[2])] };
  });
}

function peakMemory(folder: string, megabytes: number): Contender {
  const file = join(folder, `${megabytes}.jsonl`);
  const { check } = writeSampleLog(file, megabytes);
  const args = [builtFile('../programs/log-memory.js'), String(THREADS), file];
  return {
    name: `${megabytes} MB`,
    sample: async () => {
      const { stdout } = await promisify(execFile)(process.execPath, args);
      const { summary, peakKiB } = JSON.parse(stdout) as { summary: Summary; peakKiB: number };
      check(summary);
      return peakKiB / 1024;
    },
  };
}

function measureLogMemory({ rounds = 1, scale }: Settings): Promise<Outcome> {
  return inTemporaryFolder(async (folder) => {
    const contenders = [1, 4].map((times) =>
      peakMemory(folder, (times * LOG_MEGABYTES * scale) / 2),
    );
    const figures = await interleave(contenders, { rounds, unit: 'MiB', warmUps: 0 });
    const growth: Row = {
      name: 'growth with 4 times the log',
      measured: 100 * (figures[1].median / figures[0].median - 1),
      unit: '%',
      target: { relation: '<=', value: 20 },
    };
    return { workload: 'peak resident memory of the log job', figures, rows: [growth] };
  });
}

function checkCopies(output: string): void {
  for (const line of readFileSync(join(output, MANIFEST), 'utf8').trimEnd().split('\n')) {
    const [sha256, path] = line.split('  ');
    const content = gunzipSync(readFileSync(join(output, FILES, `${path}.gz`)));
    if (createHash('sha256').update(content).digest('hex') === sha256) continue;
    throw new Error(`The copy of ${path} differs from it.`);
  }
}

function packers({ runtime, pool }: Bench): Record<string, Packer> {
  return {
    async *'a plain loop'(roots, paths) {
      for (const path of paths) yield packFile(roots, path);
    },
    async *'piscina, batched'(roots, all) {
      const send = (paths: BytePath[]): Promise<Entry[]> =>
        pool.run({ roots, paths }, { name: 'pack' });
      for await (const entries of inOrder(batchesOf(all, FILES_PER_BATCH), send)) yield* entries;
    },
    Ossature: (roots, paths) =>
      new Farm(new Atomic((path: BytePath) => packFile(roots, path))).run(paths, { runtime }),
  };
}

function measureArchive({ rounds = 9, scale }: Settings): Promise<Outcome> {
  const count = Math.ceil(FILE_COUNT * scale);
  return withThreads(async (bench) => {
    const input = join(bench.folder, 'in');
    const { bytes, checkManifest } = writeSampleTree(input, count);
    // Outputs stay until the end, so that no round pays for the removal of another's.
    let outputs = 0;
    const contenders = Object.entries(packers(bench)).map(([name, packer]) => {
      const run = async (): Promise<string> => {
        const output = join(bench.folder, `out-${outputs++}`);
        await archiveTree(input, output, packer);
        return output;
      };
      return timed(name, run, (output) => {
        checkManifest(output);
        checkCopies(output);
      });
    });
    const figures = await interleave(contenders, { rounds, unit: 'ms' });
    const workload = `SHA-256 and gzip of ${count} files, ${(bytes / 1e6).toFixed(0)} MB in all`;
    return { workload, figures, rows: leads(figures) };
  });
}

export default {
  logs: measureLogs,
  'logs-memory': measureLogMemory,
  archive: measureArchive,
} satisfies Suite;
