import { threadId } from 'node:worker_threads';
import { MasterWorker } from 'ossature';
import { describe, expect, it } from 'vitest';
import { everywhere } from '../cluster/everywhere.js';
import { runProgram } from '../program.js';
import { blockUntil, counters, range, sleep, spin, untilFailure, useRuntime } from '../runtimes.js';

const sorted = (numbers) => numbers.toSorted((a, b) => a - b);

/** Emits every number of a span, by halving it. */
const halving = (visit = () => {}, options = { name: 'halve' }) =>
  new MasterWorker(([from, to], { emit, spawn }) => {
    if (to - from === 1) return (visit(from), emit(from));
    spawn([from, (from + to) >> 1]);
    spawn([(from + to) >> 1, to]);
  }, options);

everywhere([0, 1, 2, 5], (runtime, tally) => {
  const run = (process, source) => process.run(source, { runtime }).toArray();

  it('ends when no job is waiting or running, with every result', async () => {
    const results = halving().run(
      [
        [0, 50_000],
        [50_000, 50_001],
        [50_001, 60_000],
      ],
      { runtime },
    );
    expect(sorted(await results.toArray())).toEqual(range(60_000));
    expect((await results.stats).stages[1].items).toBe(2 * 60_000 - 3);
    expect(await run(halving(), [])).toEqual([]);
  });

  it('lets one job spawn far more than any buffer holds', async () => {
    const wide = new MasterWorker((job, { emit, spawn }) => {
      if (job === 'all') for (let i = 0; i < 100_000; i++) spawn(i);
      else if (job % 1000 === 0) emit(job / 1000);
    });
    expect(sorted(await run(wide, ['all']))).toEqual(range(100));
  });

  it('follows a chain of 200,000 jobs', async () => {
    const chain = new MasterWorker((n, { emit, spawn }) => (n < 200_000 ? spawn(n + 1) : emit(n)));
    expect(await run(chain, [0])).toEqual([200_000]);
  });

  it('copies what is spawned and emitted', async () => {
    const paths = new MasterWorker((path, { emit, spawn }) => {
      for (const digit of [0, 1]) {
        path.push(digit);
        (path.length === 3 ? emit : spawn)(path);
        path.pop();
      }
    });
    expect(sorted((await run(paths, [[]])).map((bits) => parseInt(bits.join(''), 2)))).toEqual(
      range(8),
    );
  });

  it('has as many async jobs in flight as it has workers', async () => {
    const [started, finished] = [tally(), tally()];
    const crawl = new MasterWorker(
      async (n, { emit, spawn }) => {
        if (n < 0) return range(40).forEach((child) => spawn(child));
        const inFlight = started.add() + 1 - finished.get();
        // No job finishes until six have started.
        do await sleep(1);
        while (started.get() < 6);
        finished.add();
        emit([n, inFlight]);
      },
      { workers: 6 },
    );
    const results = await run(crawl, [-1]);
    expect(sorted(results.map(([n]) => n))).toEqual(range(40));
    expect(Math.max(...results.map(([, inFlight]) => inFlight))).toBeLessThanOrEqual(6);
  });

  it('blames a throw on the item that the job descends from', async () => {
    const failing = halving((x) => x === 30_000 && null.x);
    const { error } = await untilFailure(
      failing.run(
        [
          [0, 4],
          [4, 50_000],
        ],
        { runtime },
      ),
    );
    expect(error).toMatchObject({
      code: 'STAGE_FAILED',
      stage: 'halve',
      index: 1,
      cause: { name: 'TypeError' },
    });
  });

  it('refuses what cannot be sent, and an emit after its job', async () => {
    const unsendable = new MasterWorker((_, { emit }) => emit({ f() {} }));
    await expect(run(unsendable, [1])).rejects.toMatchObject({
      code: 'NOT_SERIALIZABLE',
      index: 0,
    });
    const late = new MasterWorker((_, { emit }) => void setTimeout(emit, 5, 1));
    const once = [1];
    await expect(run(late, () => once.pop() ?? new Promise(() => {}))).rejects.toThrow(
      /`emit` after its job/,
    );
  });

  it('stops making endless results when nobody reads them', async () => {
    const thousands = tally();
    const endless = new MasterWorker((n, { emit, spawn }) => {
      if (n % 1000 === 0) thousands.add();
      emit(n);
      spawn(n + 1);
    });
    const finite = new MasterWorker((n, { emit, spawn }) => (emit(n), n < 1e5 && spawn(n + 1)));
    for await (const first of endless.run([0], { runtime })) {
      // If it did not stop, it would keep pace with one whose results are read.
      await run(finite, [0]);
      expect([first, 1000 * thousands.get() < 50_000]).toEqual([0, true]);
      break;
    }
  });
});

describe('on two threads', () => {
  const runtime = useRuntime({ threads: 2 });

  it('spreads the descendants of one job', async () => {
    const tree = new MasterWorker((depth, { emit, spawn }) => {
      spin(1);
      if (depth === 6) emit(threadId);
      else [0, 1].forEach(() => spawn(depth + 1));
    });
    expect(new Set(await tree.run([0], { runtime }).toArray()).size).toBe(2);
  });

  it('runs the long jobs that a short one spawns at the same time', async () => {
    const begun = counters();
    const fork = new MasterWorker((depth, { emit, spawn }) => {
      if (depth === 0) return spawn(1);
      if (depth === 1) return (spawn(2), spawn(2));
      Atomics.add(begun, 0, 1);
      emit(blockUntil(begun, 0, 2));
    });
    expect(await fork.run([0], { runtime }).toArray()).toEqual([true, true]);
  });

  it('gives each result once when threads die', async () => {
    const tries = counters(60_000);
    const dying = halving(
      (x) => x % 20_000 === 9999 && Atomics.add(tries, x, 1) === 0 && process.exit(1),
    );
    const results = dying.run([[0, 60_000]], { runtime });
    expect(sorted(await results.toArray())).toEqual(range(60_000));
    expect((await results.stats).threadDeaths).toBe(3);
  });
});

it('warns of an emit that comes after the last job', async () => {
  const { stdout, stderr } = await runProgram(`
    import { MasterWorker } from 'ossature';
    const hasty = new MasterWorker((list, { emit }) => list.forEach(async (x) => emit(await x)));
    await hasty.run([[1, 2]], { runtime: new Runtime({ threads: 0 }) }).toArray().catch(() => {});
    console.log('ended');`);
  expect(stdout).toBe('ended\n');
  expect(stderr.match(/called `emit` after its job had ended/g)).toHaveLength(1);
});

it.each([function* () {}, async function* () {}])(
  'refuses a generator, which would never run',
  (fn) => {
    expect(() => new MasterWorker(fn)).toThrow(/not a generator/);
  },
);
