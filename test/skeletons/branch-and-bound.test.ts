import { threadId } from 'node:worker_threads';
import fc from 'fast-check';
import { Atomic, BranchAndBound, Farm, Pipe } from 'ossature';
import { describe, expect, it } from 'vitest';
import { runProgram } from '../program.js';
import { everywhere } from '../cluster/everywhere.js';
import { blockUntil, counters, range, sleep, spin, useRuntime } from '../runtimes.js';
import {
  allSums,
  assignment,
  bestLeaf,
  haystack,
  isFalling,
  leafValue,
  treeOf,
  unassigned,
} from './branch-and-bound-problems.js';

// Eighths add up exactly.
const entry = fc.option(fc.integer({ min: -40, max: 400 }).map((n) => n / 8));
const square = fc.integer({ min: 0, max: 6 }).chain((size) => {
  const length = { minLength: size, maxLength: size };
  return fc.array(fc.array(entry, length), length);
});
const settings = fc.record(
  {
    goal: fc.constantFrom('minimize', 'maximize'),
    maxPool: fc.integer({ min: 1, max: 8 }),
    gap: fc.constantFrom(0, 0.05, 0.5),
    timeLimitMs: fc.constantFrom(0, 1, 3, Infinity, Infinity),
    deepestFirst: fc.boolean(),
    promised: fc.constantFrom('', '', 'branch', 'bound', 'isSolution'),
  },
  { requiredKeys: ['goal'] },
);

let suites = 0;

everywhere([0, 1, 2, 5], (runtime) => {
  const seed = ++suites;
  const run = (options, problems) =>
    new BranchAndBound(options).run(problems, { runtime }).toArray();

  it('agrees with brute force, and gives a true bound where it stops early', () =>
    fc.assert(
      fc.asyncProperty(fc.array(square, { maxLength: 3 }), settings, async (squares, chosen) => {
        const { deepestFirst, promised, ...limits } = chosen;
        const sign = limits.goal === 'minimize' ? 1 : -1;
        const { branch, ...rest } = assignment(limits.goal);
        const incumbents = squares.map(() => []);
        const options = {
          ...rest,
          ...limits,
          branch: (node) => (spin(0.02), branch(node)),
          betterThan: deepestFirst ? (a, b) => a.chosen.length > b.chosen.length : undefined,
          onIncumbent: (_, value, index) => incumbents[index].push(sign * value),
        };
        const prompt = options[promised];
        if (prompt) options[promised] = async (node) => prompt(node);

        const results = await run(options, squares.map(unassigned));
        expect(results).toHaveLength(squares.length);
        results.forEach(({ solution, value, bound, optimal }, index) => {
          const rows = squares[index];
          const best = Math.min(...allSums(rows).map((sum) => sign * sum));
          const sum = solution?.chosen.reduce((total, at, row) => total + rows[row][at], 0);
          expect(value).toBe(sum ?? sign * Infinity);
          expect(sign * bound).toBeLessThanOrEqual(best);
          expect(sign * value).toBeGreaterThanOrEqual(best);
          expect(optimal).toBe(bound === value);
          expect(isFalling(incumbents[index])).toBe(true);
          expect(incumbents[index].at(-1) ?? Infinity).toBe(sign * value);
          if ((limits.timeLimitMs ?? Infinity) < Infinity || optimal) return;
          expect(Math.abs(value - bound)).toBeLessThanOrEqual((limits.gap ?? 0) * Math.abs(value));
        });
      }),
      { seed, numRuns: 40 },
    ));

  it('visits each node once, and gives results in input order', async () => {
    const heights = [14, 0, 3, 12, 1];
    expect(await run(haystack, heights.map(treeOf))).toMatchObject(
      heights.map((height) => ({
        solution: { height: 0 },
        value: bestLeaf(height),
        bound: bestLeaf(height),
        optimal: true,
        explored: 2 ** (height + 1) - 1,
      })),
    );
  });

  it('proves that there is no solution', async () => {
    const problem = unassigned(range(2).map(() => [1, null]));
    expect(await run(assignment('maximize'), [problem])).toEqual([
      { solution: undefined, value: -Infinity, bound: -Infinity, optimal: true, explored: 2 },
    ]);
  });

  it('stops an endless search at the time limit, with the bound of its best open node', async () => {
    // One path keeps the bound 1 for ever, wherever it is sent; all others have worse bounds.
    const endless = {
      goal: 'minimize',
      branch: (key) => (key === 1 ? [2, 1, 10] : [key, key]),
      bound: (key) => key,
      isSolution: (key) => key === 10,
      heuristic: 10,
      timeLimitMs: 40,
      maxPool: 100,
    };
    const results = await run(endless, [1, 1]);
    expect(results).toMatchObject(Array(2).fill({ value: 10, bound: 1, optimal: false }));
  });

  it('settles for a solution within the gap', async () => {
    const bound = ({ id, height }) => (height === 0 ? leafValue(id) : 1);
    const [result] = await run({ ...haystack, bound, gap: 0.01 }, [treeOf(30)]);
    expect(result).toMatchObject({ bound: 1, optimal: false });
    expect(result.value).toBeLessThanOrEqual(1 / 0.99);
  });

  it('nests in Farms and Pipes', async () => {
    const worker = new Pipe(
      new Atomic((x) => treeOf(x % 9)),
      new BranchAndBound(haystack),
      new Atomic(({ value }) => value),
    );
    const table = range(9).map(bestLeaf);
    const results = await new Farm(worker, { workers: 2 }).run(range(150), { runtime }).toArray();
    expect(results).toEqual(range(150).map((x) => table[x % 9]));
  });
});

describe('on one solver', () => {
  const runtime = useRuntime({ threads: 0 });
  const solve = async (options, problem) =>
    (await new BranchAndBound(options).run([problem], { runtime }).toArray())[0];
  const rows = range(6).map((row) =>
    range(6).map((at) => Math.floor(50 * leafValue(6 * row + at))),
  );
  const least = Math.min(...allSums(rows));
  const diagonal = {
    rows,
    chosen: range(6),
    sum: range(6).reduce((sum, at) => sum + rows[at][at], 0),
  };

  it.each([
    ['a function', () => ({ ...diagonal })],
    ['an async function', async () => ({ ...diagonal })],
    ['a solution', diagonal],
  ])('starts from a heuristic that is %s', async (_, heuristic) => {
    const seen = [];
    const onIncumbent = (solution) => seen.push(solution);
    const options = { ...assignment(), heuristic, onIncumbent };
    expect(await solve({ ...options, timeLimitMs: 0 }, unassigned(rows))).toMatchObject({
      solution: diagonal,
      optimal: false,
      explored: 1,
    });
    expect(seen).toEqual([diagonal]);
    expect(await solve(options, unassigned(rows))).toMatchObject({ value: least, optimal: true });
  });

  it('prunes with a value that the heuristic gives, and still finds the solution', async () => {
    const betterThan = (a, b) => a.sum > b.sum;
    const from = (heuristic) => solve({ ...assignment(), heuristic, betterThan }, unassigned(rows));
    const [blind, told, misled] = await Promise.all([() => null, () => least, least - 1].map(from));
    expect([blind.value, told.value, told.optimal]).toEqual([least, least, true]);
    expect(told.explored).toBeLessThan(blind.explored);
    expect(misled.bound).toBeLessThanOrEqual(least);
    expect(misled.optimal && misled.value !== least).toBe(false);
  });

  it('tells bound the incumbent value, and keeps its annotations', async () => {
    const options = {
      goal: 'maximize',
      branch: () => [{ value: 3 }, { value: 5 }],
      bound: (node, incumbent) => ((node.told = incumbent), node.value),
      isSolution: (node) => node.value < 9,
    };
    expect((await solve(options, { value: 9 })).solution).toEqual({ value: 5, told: 3 });
  });

  it.each([
    ['their bounds', undefined, [9, 1, 2, 3]],
    ['betterThan', (a, b) => a > b, [9, 3, 2, 1]],
    ['a comparator', (a, b) => b - a, [9, 3, 2, 1]],
  ])('branches nodes in the order of %s', async (_, betterThan, expected) => {
    const order = counters(5);
    const branch = (n) => ((order[++order[0]] = n), n === 9 ? [2, 3, 1] : []);
    const bound = (n) => n % 9;
    await solve({ goal: 'minimize', branch, bound, isSolution: () => false, betterThan }, 9);
    expect([...order.subarray(1)]).toEqual(expected);
  });

  it('branches the newest of equal nodes first, and a better one before them', async () => {
    const order = counters(8);
    // A node's tens are its bound.
    const children = { 20: [21, 30, 22], 22: [23, 10] };
    const branch = (n) => ((order[++order[0]] = n), children[n] ?? []);
    const bound = (n) => Math.floor(n / 10);
    await solve({ goal: 'minimize', branch, bound, isSolution: () => false }, 20);
    expect([...order.subarray(1, 1 + order[0])]).toEqual([20, 22, 10, 23, 21, 30]);
  });

  it('takes options that are inherited', async () => {
    const options = Object.create({ ...assignment(), timeLimitMs: Infinity });
    expect(await solve(options, unassigned(rows))).toMatchObject({ value: least, optimal: true });
  });

  it('goes depth-first past maxPool', async () => {
    const mostOpen = async (maxPool) => {
      const open = counters(2);
      const branch = (node) => {
        open[0] += node.height > 1 ? 1 : -1;
        open[1] = Math.max(open[1], open[0] + 1);
        return haystack.branch(node);
      };
      // Shallow nodes look best, so the search would be breadth-first.
      const bound = ({ id, height }) => (height === 0 ? leafValue(id) : -height);
      const { value } = await solve({ ...haystack, branch, bound, maxPool }, treeOf(11));
      expect(value).toBe(bestLeaf(11));
      return open[1];
    };
    expect(await mostOpen(undefined)).toBe(2 ** 10);
    expect(await mostOpen(50)).toBeLessThanOrEqual(50 + 11);
  });

  it.each([
    [{ goal: 'min' }, /`goal` must be 'minimize' or 'maximize'/],
    [{ goal: undefined }, /`goal` must be/],
    [{ bound: undefined }, /`bound` must be a function/],
    [{ gap: 5 }, /`gap` must be a fraction/],
    [{ timeLimitMs: NaN }, /`timeLimitMs` must be/],
    [{ maxPool: 0 }, /`maxPool` must be/],
    [{ timeLimit: 5 }, /no option `timeLimit`/],
  ])('refuses the options %o', (options, message) => {
    expect(() => new BranchAndBound({ ...haystack, ...options })).toThrow(message);
  });
});

describe('between solvers', () => {
  const runtime = useRuntime({ threads: 4 });
  const solve = async (options, problem) =>
    (await new BranchAndBound(options).run([problem], { runtime }).toArray())[0];

  it('spreads one problem over every solver, and an incumbent prunes all their pools', async () => {
    const threads = counters(5);
    // The tree has no end, and its solution appears once, when every thread has had a node.
    const branch = (node) => {
      const seen = range(4).some((at) =>
        [0, threadId].includes(Atomics.compareExchange(threads, at, 0, threadId)),
      );
      const last = seen && threads[3] !== 0 && Atomics.add(threads, 4, 1) === 0;
      return last ? ['found'] : (spin(0.1), [node, node]);
    };
    const options = { goal: 'minimize', branch, bound: () => 7, isSolution: (n) => n === 'found' };
    const results = new BranchAndBound(options).run(['open'], { runtime });
    expect(await results.toArray()).toMatchObject([{ solution: 'found', value: 7, optimal: true }]);
    expect((await results.stats).stages[1].steals).toBeGreaterThanOrEqual(3);
  });

  it('sends good nodes to a solver that is busy with worse ones', async () => {
    const owner = counters();
    // Each solver gets one endless family. The search ends once two threads have seen the better.
    const branch = (key) => {
      if (key === 0) return [1, 2];
      spin(0.1);
      if (key === 2) return [2];
      return [0, threadId].includes(Atomics.compareExchange(owner, 0, 0, threadId))
        ? [1, 1]
        : [0.5];
    };
    const options = { goal: 'minimize', branch, bound: (key) => key, solvers: 2 };
    expect(await solve({ ...options, isSolution: (key) => key === 0.5 }, 0)).toMatchObject({
      value: 0.5,
      optimal: true,
    });
  });

  it('counts a node that another solver holds when the time is up', async () => {
    const begun = counters();
    // The master keeps 1, a dead end, and gives away 2, which is branched past the time limit.
    const branch = (key) => {
      if (key === 0) return [1, 2, 9];
      if (key === 1) return (blockUntil(begun, 0, 1), []);
      Atomics.add(begun, 0, 1);
      spin(20);
      return [2];
    };
    const options = { goal: 'minimize', branch, bound: (key) => key, solvers: 2, timeLimitMs: 300 };
    expect(await solve({ ...options, isSolution: (key) => key === 9 }, 0)).toMatchObject({
      value: 9,
      bound: 2,
      optimal: false,
    });
  });

  it('has one problem open at a time', async () => {
    const state = counters(2);
    const branch = (node) => {
      if (Atomics.exchange(state, 0, node.problem) > node.problem) state[1]++;
      return haystack.branch(node).map((child) => ({ ...child, problem: node.problem }));
    };
    const problems = range(12).map((problem) => ({ ...treeOf(11), problem }));
    await new BranchAndBound({ ...haystack, branch }).run(problems, { runtime }).toArray();
    expect([...state]).toEqual([11, 0]);
  });

  it("calls onIncumbent on the caller's thread while the search goes on, and waits for it", async () => {
    const heard = counters();
    const branch = (node) => (node === 3 ? [2, 1] : blockUntil(heard, 0, 1) ? [0] : []);
    const seen = [];
    const onIncumbent = async (...args) => {
      Atomics.add(heard, 0, 1);
      await sleep(20);
      seen.push(args);
    };
    const bound = (node) => (node % 2 === 0 ? node : -1);
    await solve(
      { goal: 'minimize', branch, bound, isSolution: (n) => n % 2 === 0, onIncumbent },
      3,
    );
    expect(seen).toEqual([
      [2, 2, 0],
      [0, 0, 0],
    ]);
  });

  it('works alone, and warns, where a subproblem cannot be sent', async () => {
    const { stdout, stderr } = await runProgram(`
      import { BranchAndBound } from 'ossature';
      class Box { constructor(n) { this.n = n; } }
      const search = new BranchAndBound({
        goal: 'maximize',
        branch: ({ n }) => (n > 1 ? [new Box(n - 1), new Box(n - 1)] : [{ n: 0 }]),
        bound: ({ n }) => n,
        isSolution: ({ n }) => n === 0,
      });
      const [best] = await search.run([{ n: 10 }], { runtime: new Runtime({ threads: 2 }) }).toArray();
      console.log(best.explored, best.optimal);`);
    expect(stdout).toBe('1535 true\n');
    expect(stderr).toMatch(/a subproblem cannot be sent.*Box/);
  });
});
