import { threadId } from 'node:worker_threads';
import fc from 'fast-check';
import { Atomic, Farm, Pipe, Runtime, StreamDC } from 'ossature';
import { describe, expect, it } from 'vitest';
import { runProgram } from '../program.js';
import { everywhere } from '../cluster/everywhere.js';
import {
  blockUntil,
  counters,
  enter,
  leave,
  range,
  sleep,
  spin,
  untilFailure,
  useRuntime,
} from '../runtimes.js';

const fibonacci = {
  isSimple: (n) => n < 2,
  solve: (n) => n,
  divide: (n) => [n - 1, n - 2],
  combine: ([a, b]) => a + b,
};

let suites = 0;

everywhere([0, 1, 2, 5], (runtime, tally) => {
  const seed = ++suites;
  const run = (options, problems) => new StreamDC(options).run(problems, { runtime }).toArray();

  it('gives solutions in input order, whatever their size', async () => {
    expect(await run({ ...fibonacci, masters: 3 }, [24, 0, 1, 20, 10])).toEqual([
      46_368, 0, 1, 6765, 55,
    ]);
  });

  it('combines parts in order, for trees of any degree', () => {
    const tree = fc.letrec((tie) => ({
      node: fc.oneof(
        { maxDepth: 4, depthSize: 'xlarge' },
        fc.nat(9),
        fc.array(tie('node'), { maxLength: 6 }),
      ),
    })).node;
    return fc.assert(
      fc.asyncProperty(
        fc.array(tree, { maxLength: 5 }),
        fc.integer({ min: 1, max: 6 }),
        async (trees, masters) => {
          const printer = {
            isSimple: (node) => !Array.isArray(node),
            solve: (leaf) => (spin(leaf / 30), String(leaf)),
            divide: (node) => node,
            combine: (parts) => `[${parts}]`,
            masters,
          };
          expect(await run(printer, trees)).toEqual(trees.map((node) => JSON.stringify(node)));
        },
      ),
      { seed, numRuns: 20 },
    );
  });

  it('sorts typed arrays through views of one buffer', async () => {
    const input = Int32Array.from(range(60_000), (i) => Math.imul(i, 0x9e3779b1));
    const copy = input.slice();
    const [sorted] = await run(
      {
        isSimple: (xs) => xs.length <= 5000,
        solve: (xs) => xs.sort(),
        divide: (xs) => [xs.subarray(0, xs.length >> 1), xs.subarray(xs.length >> 1)],
        combine: ([a, b]) => {
          const both = new Int32Array(a.length + b.length);
          for (let i = 0, j = 0; i + j < both.length;) {
            both[i + j] = j === b.length || a[i] <= b[j] ? a[i++] : b[j++];
          }
          return both;
        },
      },
      [input],
    );
    expect(Buffer.compare(Buffer.from(input.buffer), Buffer.from(copy.buffer))).toBe(0);
    expect(Buffer.compare(Buffer.from(sorted.buffer), Buffer.from(copy.sort().buffer))).toBe(0);
  });

  it('awaits functions that are async', async () => {
    const slow = Object.fromEntries(
      Object.entries(fibonacci).map(([role, fn]) => [role, async (x) => fn(await x)]),
    );
    expect(await run(slow, [15, 1, 10])).toEqual([610, 1, 55]);
  });

  it('nests in Farms and Pipes', async () => {
    const worker = new Pipe(new Atomic((x) => x % 15), new StreamDC(fibonacci), new Atomic(String));
    const table = [0, 1, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233, 377];
    const results = await new Farm(worker, { workers: 3 }).run(range(600), { runtime }).toArray();
    expect(results).toEqual(range(600).map((x) => String(table[x % 15])));
  });

  it.each([
    ['left', (n) => [n - 1, 0]],
    ['right', (n) => [0, n - 1]],
  ])('solves a tree that goes 30,000 deep on the %s', async (_, divide) => {
    const chain = { isSimple: (n) => n === 0, solve: () => 1, divide, combine: ([a, b]) => a + b };
    expect(await run(chain, [30_000])).toEqual([30_001]);
  });

  it('meets a depth limit when divide never gets simpler', async () => {
    const endless = { ...fibonacci, divide: (n) => [n, n], name: 'endless', maxDepth: 20_000 };
    await expect(run(endless, [1, 5])).rejects.toMatchObject({
      code: 'DEPTH_LIMIT',
      stage: 'endless',
      index: 1,
      message: expect.stringContaining('20000'),
    });
  });

  it.each(Object.keys(fibonacci))('names the problem for which %s throws', async (role) => {
    const calls = tally();
    const inner = fibonacci[role];
    const failing = (x) => {
      if (calls.add() >= 10_000) throw new TypeError(role);
      return inner(x);
    };
    const dc = new StreamDC({ ...fibonacci, [role]: failing, masters: 1, name: 'fib' });
    const { seen, error } = await untilFailure(dc.run([5, 6, 30, 7], { runtime }));
    expect(seen).toEqual([5, 8]);
    expect(error).toMatchObject({
      code: 'STAGE_FAILED',
      stage: 'fib',
      index: 2,
      cause: { name: 'TypeError', message: role },
    });
  });

  it('says so when divide gives no array', async () => {
    await expect(run({ ...fibonacci, divide: (n) => Int32Array.of(n) }, [3])).rejects.toThrow(
      /`divide` must return an array.*Int32Array/,
    );
  });
});

it('lets go of each problem once it is divided', async () => {
  const runtime = new Runtime({ threads: 1, resourceLimits: { maxOldGenerationSizeMb: 48 } });
  const count = new StreamDC({
    isSimple: (list) => list.length === 1,
    solve: () => 1,
    divide: (list) => [list.slice(1), [0]],
    combine: ([a, b]) => a + b,
  });
  // Kept, the ancestors would come to 100 MB or more.
  expect(await count.run([range(8000)], { runtime }).toArray()).toEqual([8000]);
  await runtime.close();
});

describe('work stealing', () => {
  const runtime = useRuntime({ threads: 4 });

  it('spreads one problem over every solver', async () => {
    const [arrived, threads] = [counters(), counters(4)];
    const solve = () => {
      Atomics.add(arrived, 0, 1);
      range(4).some((at) =>
        [0, threadId].includes(Atomics.compareExchange(threads, at, 0, threadId)),
      );
      // The work lasts long enough for a thread that is slow to start.
      spin(threads[3] === 0 ? 50 : 0.5);
      return [threadId];
    };
    const dc = new StreamDC({
      isSimple: (n) => n === 0,
      solve,
      divide: (n) => [n - 1, n - 1],
      combine: (parts) => [...new Set(parts.flat())],
    });
    const results = dc.run([9], { runtime });
    expect((await results.toArray())[0]).toHaveLength(4);
    expect(arrived[0]).toBe(512);
    // It takes the largest subproblems, so it needs few.
    expect((await results.stats).stages[1].steals).toBeLessThan(128);
  });

  it('solves the two halves of a problem at the same time', async () => {
    const begun = counters();
    const dc = new StreamDC({
      isSimple: (half) => half,
      solve: () => (Atomics.add(begun, 0, 1), blockUntil(begun, 0, 2)),
      divide: () => [true, true],
      combine: (parts) => parts,
    });
    expect(await dc.run([false], { runtime }).toArray()).toEqual([[true, true]]);
  });

  it('copies what the subproblems of one steal share only once', async () => {
    const solved = counters();
    const dc = new StreamDC({
      isSimple: (part) => 'at' in part,
      // The victim waits, so the upper half is one steal and stays with its thief.
      solve: ({ at, table }) =>
        at < 4 ? blockUntil(solved, 0, 4) : (Atomics.add(solved, 0, 1), ++table.uses),
      divide: (table) => range(8).map((at) => ({ at, table })),
      combine: (parts) => parts,
      solvers: 2,
    });
    const [uses] = await dc.run([{ uses: 0 }], { runtime }).toArray();
    expect(uses).toEqual([true, true, true, true, 1, 2, 3, 4]);
  });

  it('brings back solutions that are small enough to copy, and those that are not', async () => {
    const dc = new StreamDC({
      isSimple: (part) => Array.isArray(part),
      solve: ([bytes, value]) => new Uint8Array(bytes).fill(value),
      divide: (bytes) => [1, 2].map((value) => [bytes, value]),
      combine: (parts) => parts,
    });
    const sizes = [2 ** 12, 2 ** 25 + 1, 2 ** 12];
    const results = await dc.run(sizes, { runtime }).toArray();
    expect(results.flat().map((bytes) => [bytes.length, bytes.at(-1)])).toEqual(
      sizes.flatMap((size) => [1, 2].map((value) => [size, value])),
    );
  });

  it('has a depth limit by default', async () => {
    const endless = new StreamDC({ ...fibonacci, divide: (n) => [n] });
    await expect(endless.run([5], { runtime }).toArray()).rejects.toThrow(/250000 times/);
  });

  it('steals nothing with one solver', async () => {
    const results = new StreamDC({ ...fibonacci, solvers: 1 }).run([25], { runtime });
    expect(await results.toArray()).toEqual([75_025]);
    expect((await results.stats).stages[1].steals).toBe(0);
  });

  it.each([1, 3])('keeps %i problems open at once', async (masters) => {
    const open = counters(2);
    const dc = new StreamDC({
      isSimple: (p) => p === 'leaf',
      solve: async () => {
        while (Atomics.load(open, 1) < masters) await sleep(1);
      },
      divide: () => (enter(open), ['leaf']),
      combine: () => leave(open),
      masters,
    });
    await dc.run(range(12), { runtime }).toArray();
    expect([...open]).toEqual([0, masters]);
  });

  it.each([
    [
      'subproblem',
      'solve: (p) => p.n, divide: (p) => [new Box(p.n - 1), new Box(p.n - 2)], combine: ([a, b]) => a + b',
    ],
    [
      'solution',
      'solve: (p) => new Box(p.n), divide: (p) => [{ n: p.n - 1 }, { n: p.n - 2 }], combine: ([a, b]) => (a.n + b.n === 75025 ? 75025 : new Box(a.n + b.n))',
    ],
  ])('works alone, and warns, where a %s cannot be sent', async (what, functions) => {
    const { stdout, stderr } = await runProgram(`
      class Box { constructor(n) { this.n = n; } }
      const dc = new StreamDC({ isSimple: (p) => p.n < 2, ${functions} });
      console.log(await dc.run([{ n: 25 }], { runtime: new Runtime({ threads: 2 }) }).toArray());`);
    expect(stdout).toBe('[ 75025 ]\n');
    expect(stderr).toMatch(new RegExp(`a ${what} cannot be sent.*Box`));
  });
});
