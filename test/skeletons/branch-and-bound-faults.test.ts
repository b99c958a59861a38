import { threadId } from 'node:worker_threads';
import { BranchAndBound } from 'ossature';
import { describe, expect, it } from 'vitest';
import { counters, onThreads, spin, until, untilFailure, useRuntime } from '../runtimes.js';
import { bestLeaf, haystack, isFalling, leafValue, treeOf } from './branch-and-bound-problems.js';

onThreads([0, 3], (runtime) => {
  const failure = (options, problems) =>
    untilFailure(new BranchAndBound({ ...options, name: 'hay' }).run(problems, { runtime }));
  const sound = { ...haystack, betterThan: (a, b) => a.height < b.height, heuristic: () => null };

  it.each([
    ['branch', 20_000],
    ['bound', 20_000],
    ['isSolution', 20_000],
    ['betterThan', 20_000],
    ['heuristic', 2],
  ])('names the problem for which %s throws', async (role, call) => {
    const calls = counters();
    const inner = sound[role];
    const failing = (a, b) => {
      if (Atomics.add(calls, 0, 1) === call) throw new TypeError(role);
      return inner(a, b);
    };
    const { seen, error } = await failure({ ...sound, [role]: failing }, [2, 3, 29, 4].map(treeOf));
    expect(seen.map(({ value }) => value)).toEqual([2, 3].map(bestLeaf));
    expect(error).toMatchObject({
      code: 'STAGE_FAILED',
      stage: 'hay',
      index: 2,
      cause: { name: 'TypeError', message: role },
    });
  });

  it.each([
    ['a NaN bound', { bound: ({ id }) => (id === 77 ? NaN : 0) }, /returned NaN for .*id: 77/],
    ['a NaN bound at the root', { bound: () => NaN }, /`bound` must return a number/],
    ['a missing bound', { bound: ({ id }) => (id > 1 ? undefined : 0) }, /returned undefined/],
    ['a branch with no array', { branch: () => undefined }, /`branch` must return an array/],
    ['a heuristic with no solution', { heuristic: (root) => root }, /`isSolution` does not accept/],
    ['an async betterThan', { betterThan: async () => true }, /not a promise/],
  ])('explains %s', async (_, options, message) => {
    const bound = options.bound ?? haystack.bound;
    const fruitless = { ...haystack, ...options, bound: (node) => (node.height ? bound(node) : 1) };
    const { error } = await failure(fruitless, [treeOf(10)]);
    expect(error).toMatchObject({ code: 'INVALID_ARGUMENT', stage: 'hay', index: 0 });
    expect(error.message).toMatch(message);
  });

  it.each([
    ['branch rejects', { branch: () => Promise.reject(new RangeError('no')) }],
    ['onIncumbent throws', { onIncumbent: () => new Array(-1) }],
    ['onIncumbent rejects', { onIncumbent: async () => new Array(-1) }],
  ])('fails when %s', async (_, options) => {
    const { error } = await failure({ ...haystack, ...options }, [treeOf(29)]);
    expect(error).toMatchObject({ stage: 'hay', index: 0, cause: { name: 'RangeError' } });
  });

  it('refuses a solution that cannot be sent', async () => {
    const branch = (node) =>
      haystack.branch(node).map((child) => ({ ...child, weak: new WeakMap() }));
    const { error } = await failure({ ...haystack, branch, solvers: 1 }, [treeOf(3)]);
    expect(error).toMatchObject({ code: 'NOT_SERIALIZABLE', stage: 'hay', index: 0 });
  });

  it('stops every solver when the run is cancelled', async () => {
    const calls = counters();
    const branch = (node) => (Atomics.add(calls, 0, 1), haystack.branch(node));
    const controller = new AbortController();
    const done = new BranchAndBound({ ...haystack, branch, timeLimitMs: 1e9 })
      .run([treeOf(29)], { runtime, signal: controller.signal })
      .toArray();
    await until(() => calls[0] > 50_000);
    controller.abort();
    await expect(done).rejects.toMatchObject({ code: 'ABORT_ERR' });
    // Its statistics settle once every thread has answered, and so has also heard of the abort.
    const searchAgain = async () => {
      const next = new BranchAndBound(haystack).run([treeOf(12)], { runtime });
      expect(await next.toArray()).toMatchObject([{ value: bestLeaf(12) }]);
      await next.stats;
      return calls[0];
    };
    // The first tree would take minutes, so a solver that went on would make calls during a search.
    expect(await searchAgain()).toBe(await searchAgain());
  });
});

describe('when threads die', () => {
  const runtime = useRuntime({ threads: 3, resourceLimits: { maxOldGenerationSizeMb: 64 } });
  const HEIGHT = 12;

  /** A haystack whose `branch` first calls `meddle`, and tells it whether it is on the master. */
  function meddling(meddle) {
    const master = counters();
    const branch = (node) => {
      if (node.id === 1) Atomics.store(master, 0, threadId);
      meddle(node, Atomics.load(master, 0) === threadId);
      return haystack.branch(node);
    };
    return { ...haystack, branch, name: 'hay' };
  }

  it('reports a throw on a solver that is not the master', async () => {
    const search = new BranchAndBound(meddling((_, onMaster) => onMaster || new Array(-1)));
    const { error } = await untilFailure(search.run([treeOf(29)], { runtime }));
    expect(error).toMatchObject({ code: 'STAGE_FAILED', cause: { name: 'RangeError' } });
  });

  it.each([
    ['the master', [true]],
    ['another solver', [false]],
    ['each in turn', [false, true, false, true]],
  ])('redoes the work that is lost with %s', async (_, victims) => {
    const state = counters(2);
    const options = meddling((_, onMaster) => {
      const deaths = Atomics.load(state, 0);
      if (deaths === victims.length) return;
      // The search is too slow to end before the deaths, each of which waits for shared work.
      spin(5);
      if (!onMaster) Atomics.add(state, 1, 1);
      if (state[1] < 12 * (deaths + 1) || onMaster !== victims[deaths]) return;
      if (Atomics.compareExchange(state, 0, deaths, deaths + 1) === deaths) process.exit(1);
    });
    const values = [];
    const onIncumbent = (_, value, index) => index === 0 && values.push(value);
    const search = new BranchAndBound({ ...options, onIncumbent });
    const results = search.run([HEIGHT, 5].map(treeOf), { runtime });
    expect(await results.toArray()).toMatchObject(
      [HEIGHT, 5].map((height) => ({ value: bestLeaf(height), optimal: true })),
    );
    expect((await results.stats).threadDeaths).toBe(victims.length);
    expect(isFalling(values)).toBe(true);
    expect(values.at(-1)).toBe(bestLeaf(HEIGHT));
  });

  it('finds the optimum again when its finder dies before it can pass it on', async () => {
    const deaths = counters();
    const best = bestLeaf(HEIGHT);
    const isSolution = ({ id, height }) => {
      if (height === 0 && leafValue(id) === best && Atomics.add(deaths, 0, 1) < 2) process.exit(1);
      return height === 0;
    };
    const search = new BranchAndBound({ ...haystack, isSolution });
    expect(await search.run([treeOf(HEIGHT)], { runtime }).toArray()).toMatchObject([
      { value: best, optimal: true },
    ]);
    expect(deaths[0]).toBe(3);
  });

  it('keeps the incumbent and the clock when the master dies', async () => {
    const lives = counters();
    const options = {
      goal: 'minimize',
      // Only the first life finds the solution, and it outlasts the time limit in one call.
      branch: (key) => {
        if (key === 0) return Atomics.add(lives, 0, 1) === 0 ? (spin(10), [5, 1]) : [1];
        spin(800);
        process.exit(1);
      },
      bound: (key) => key,
      isSolution: (key) => key === 5,
      solvers: 1,
      timeLimitMs: 300,
    };
    const [result] = await new BranchAndBound(options).run([0], { runtime }).toArray();
    expect(result).toMatchObject({ solution: 5, optimal: false });
    expect(lives[0]).toBe(1);
  });

  it('gives up a problem with a node that kills every thread', async () => {
    const search = new BranchAndBound(meddling(({ id }) => id === 77 && process.exit(1)));
    const { seen, error } = await untilFailure(search.run([3, 8].map(treeOf), { runtime }));
    expect(seen).toMatchObject([{ value: bestLeaf(3) }]);
    expect(error).toMatchObject({ code: 'THREAD_DIED', stage: 'hay', index: 1 });
  });

  it('keeps large nodes within memory with no maxPool', async () => {
    // Breadth-first, the open nodes would take 130 MB.
    const branch = (node) =>
      haystack.branch(node).map((child) => ({ ...child, load: Array(1000).fill(0.5) }));
    const bound = ({ id, height }) => (height === 0 ? leafValue(id) : -height);
    const search = new BranchAndBound({ ...haystack, branch, bound, solvers: 1 });
    const results = search.run([treeOf(15)], { runtime });
    expect((await results.toArray())[0].value).toBe(bestLeaf(15));
    expect((await results.stats).threadDeaths).toBe(0);
  });
});
