// What a callable does on any runtime.
import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextLoopTurn, setTimeout as delay } from 'node:timers/promises';
import fc from 'fast-check';
import {
  Atomic,
  BranchAndBound,
  Farm,
  move,
  Par,
  perThread,
  Pipe,
  Ring,
  StreamDC,
  TreeUp,
} from 'ossature';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { range, until } from '../runtimes.js';

export const failureOf = (call) =>
  call.then(
    (value) => Promise.reject(new Error(`The call gave ${value}.`)),
    (error) => error,
  );

/** Makes so many quick calls that the next ones are batched. */
export async function warmUp(call, input) {
  for (let round = 0; round < 2; round++) await Promise.all(range(50).map(() => call(input)));
}

/** Every subproblem of an odd problem divides for ever. */
const endlessIfOdd = () =>
  new StreamDC({
    isSimple: ([n, depth]) => depth === (n % 2 === 0 ? 3 : 60),
    solve: () => 1,
    divide: ([n, depth]) => range(2).map(() => [n, depth + 1]),
    combine: ([a, b]) => a + b,
  });

/** Finds the path of `depth` steps with the most ones. With a depth of 60 no bound prunes, so it never ends. */
const search = (options = {}) =>
  new BranchAndBound({
    goal: 'maximize',
    branch: ({ depth, ones }) => {
      if (depth === 13) throw new Error('unlucky');
      return [0, 1].map((bit) => ({ depth: depth - (depth > 50 ? 0 : 1), ones: ones + bit }));
    },
    bound: ({ depth, ones }) => ones + depth,
    isSolution: ({ depth }) => depth === 0,
    ...options,
  });

const step = (k) => (x) => {
  if (x % 11 === k) throw new Error(`${k}`);
  return (x * 3 + k) % 1000;
};

/** A topology, and the plain function that it stands for. */
const { topology } = fc.letrec((tie) => {
  const k = fc.nat(10);
  const atomic = k.map((n) => [new Atomic(step(n)), step(n)]);
  const waiting = k.map((n) => {
    const fn = step(n);
    return [new Atomic(async (x) => (await delay(x % 2), fn(x)), { concurrency: 8 }), fn];
  });
  const solver = k.map((n) => {
    const options = {
      isSimple: (p) => Array.isArray(p),
      solve: ([x]) => step(n)(x),
      divide: (x) => [[x], [x + 1]],
      combine: ([a, b]) => a + b,
    };
    return [new StreamDC(options), (x) => step(n)(x) + step(n)(x + 1)];
  });
  const one = tie('topology');
  const two = fc.tuple(one, one);
  return {
    topology: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(atomic, waiting, solver),
      one.map(([p, f]) => [new Farm(p), f]),
      one.map(([p, f]) => [new Farm(p, { key: (x) => x % 3 }), f]),
      two.map(([[p, f], [q, g]]) => [new Pipe(p, q), (x) => g(f(x))]),
      two.map(([[p, f], [q, g]]) => [
        new Pipe(new Par(p, q), new Atomic(([a, b]) => a + 2 * b)),
        (x) => f(x) + 2 * g(x),
      ]),
    ),
  };
});

export function behavesAsCallable(runtime, tally, numRuns) {
  test('any nesting settles each call as the plain function does, whichever others are aborted', async () => {
    const calls = fc.array(fc.tuple(fc.nat(999), fc.nat(9)), { minLength: 10, maxLength: 40 });
    const property = fc.asyncProperty(topology, calls, async ([process, plain], inputs) => {
      const call = process.callable({ runtime });
      const check = async ([x, fate]) => {
        const stop = new AbortController();
        const outcome = call(x, { signal: stop.signal }).catch((error) => error.code);
        if (fate === 0) stop.abort();
        if (fate === 1) setImmediate(() => stop.abort());
        const expected = await (async () => plain(x))().catch(() => 'STAGE_FAILED');
        expect(fate < 2 ? [expected, 'ABORT_ERR'] : [expected]).toContain(await outcome);
      };
      await Promise.all([...inputs.map(check), call.close()]);
    });
    await fc.assert(property, { numRuns, seed: 13 });
  });

  test('a throw, an uncopyable input and an uncopyable output each reject one call of a batch', async () => {
    const fn = (x) => {
      if (x === 20) throw new RangeError('twenty');
      return x === 40 ? () => x : x;
    };
    const call = new Farm(new Atomic(fn, { name: 'echo' })).callable({ runtime });
    await warmUp(call, 0);
    const inputs = range(60).map((x) => (x === 30 ? { fn } : x));
    const outcomes = await Promise.all(inputs.map((x) => call(x).catch((error) => error)));
    expect(outcomes[20]).toMatchObject({
      stage: 'echo',
      index: 120,
      cause: { name: 'RangeError' },
    });
    const codes = { 20: 'STAGE_FAILED', 30: 'NOT_SERIALIZABLE', 40: 'NOT_SERIALIZABLE' };
    expect(outcomes.map((one) => one.code ?? one)).toEqual(range(60).map((x) => codes[x] ?? x));
    await call.close();
  });

  test('retries and a timeout apply to each call', async () => {
    const tries = tally(2);
    const fn = (x) => {
      if (x === 0 && tries.add(0) === 0) throw new Error('once');
      return x === 1 ? new Promise(() => tries.add(1)) : x;
    };
    const call = new Farm(new Atomic(fn, { retries: 1, timeoutMs: 40 })).callable({ runtime });
    const outcomes = await Promise.all(range(3).map((x) => call(x).catch(({ code }) => code)));
    expect([outcomes, tries.get(0), tries.get(1)]).toEqual([[0, 'TIMEOUT', 2], 2, 2]);
    await call.close();
  });

  test('the input is copied at the call, a buffer moves then, and captures are those of callable()', async () => {
    let factor = 2;
    const call = new Atomic(({ xs }) => factor * xs[0]).callable({ runtime });
    factor = 100;
    const item = { xs: [0] };
    const results = range(20).map((x) => ((item.xs[0] = x), call(item)));
    const xs = new Float64Array(1024).fill(7);
    results.push(call(move({ xs })));
    expect(xs.length).toBe(0);
    expect(await Promise.all(results)).toEqual([...range(20).map((x) => 2 * x), 14]);
    await call.close();
  });

  test('a schema, a key and a tuple that are refused reject one call, and a slow schema holds up none', async () => {
    const { promise: gate, open } = opening();
    const input = z.number().refine(async (x) => (x === 1 && (await gate), x >= 0));
    const keyed = new Farm(new Atomic((x) => x + 1), { key: (x) => x ?? {} });
    const children = [new Atomic((x) => x, { input }), keyed];
    const call = new TreeUp(children, new Atomic(([a, b]) => a + b)).callable({ runtime });
    const slow = call([1, 1]);
    const bad = [[-1, 1], [2, null], [2]].map((x) => failureOf(call(x)));
    expect(await call([5, 5])).toBe(11);
    const codes = (await Promise.all(bad)).map(({ code }) => code);
    expect(codes).toEqual(['SCHEMA_MISMATCH', 'STAGE_FAILED', 'SHAPE_MISMATCH']);
    open();
    expect(await slow).toBe(3);
    await call.close();
  });

  test('calls with one key reach one worker, in order', async () => {
    const sums = perThread(() => new Map());
    const add = (key) => (sums().set(key, (sums().get(key) ?? 0) + 1), sums().get(key));
    const call = new Farm(new Atomic(add), { key: (key) => key }).callable({ runtime });
    const counts = await Promise.all(range(300).map((x) => call(x % 3)));
    expect(counts).toEqual(range(300).map((x) => Math.floor(x / 3) + 1));
    await call.close();
  });

  test('an aborted call that waits never runs, and one that never settles gives up its lane', async () => {
    const begun = tally(3);
    const fn = (x) => (begun.add(x), x === 0 ? new Promise(() => {}) : x);
    const call = new Atomic(fn, { retries: 3 }).callable({ runtime });
    const stop = new AbortController();
    const aborted = [0, 1].map((x) => failureOf(call(x, { signal: stop.signal })));
    const last = call(2);
    await until(() => begun.get(0) === 1);
    stop.abort('enough');
    for (const error of await Promise.all(aborted))
      expect(error).toMatchObject({ name: 'AbortError', code: 'ABORT_ERR', cause: 'enough' });
    expect(await last).toBe(2);
    await expect(call(1, { signal: stop.signal })).rejects.toMatchObject({ code: 'ABORT_ERR' });
    await call.close();
    expect(range(3).map((x) => begun.get(x))).toEqual([1, 0, 1]);
  });

  test('a solver or a ring that fails or is aborted goes on to the next call', async () => {
    const spin = async (rounds, node) => {
      if (rounds < 0) throw new Error('negative');
      for (let i = 0; i < rounds; i++) await node.exchange({ right: i });
      return node.index;
    };
    const valueOf = new Atomic(({ value }) => value);
    const problem = (depth) => ({ depth, ones: 0 });
    const cases = [
      [endlessIfOdd(), [1, 0], null, [2, 0], 8],
      [new Pipe(search(), valueOf), problem(60), problem(14), problem(5), 5],
      [new Ring(spin), [Infinity, Infinity], [1, -1], [2, 2], [0, 1]],
    ];
    for (const [process, endless, bad, good, answer] of cases) {
      const call = process.callable({ runtime });
      await expect(call(bad)).rejects.toMatchObject({ code: 'STAGE_FAILED' });
      const aborted = failureOf(call(endless, { signal: AbortSignal.timeout(30) }));
      expect(await call(good)).toEqual(answer);
      expect((await aborted).code).toBe('ABORT_ERR');
      expect(await call(good)).toEqual(answer);
      await call.close();
    }
  });

  test('a solver goes on without an aborted step that never settles', async () => {
    const begun = tally();
    const solve = (x) => (x === 0 ? (begun.add(), new Promise(() => {})) : x);
    const steps = { isSimple: () => true, solve, divide: () => [], combine: () => 0, solvers: 1 };
    const call = new StreamDC(steps).callable({ runtime });
    const stop = new AbortController();
    const aborted = failureOf(call(0, { signal: stop.signal }));
    await until(() => begun.get() === 1);
    stop.abort();
    expect([(await aborted).code, await call(7)]).toEqual(['ABORT_ERR', 7]);
    await call.close();
  });

  test("a key's calls neither overtake in an async schema, nor overlap an aborted one", async () => {
    const [begun, ended] = [tally(), tally()];
    const input = z.array(z.number()).refine(([ms]) => delay(ms, true));
    const inTurn = async ([, ms]) => (begun.add(), await delay(ms), ended.add());
    const call = new Farm(new Atomic(inTurn, { input }), { key: () => 1 }).callable({ runtime });
    expect(await Promise.all([30, 15, 0].map((ms) => call([ms, 0])))).toEqual([0, 1, 2]);
    const stop = new AbortController();
    const aborted = failureOf(call([0, 350], { signal: stop.signal }));
    await until(() => begun.get() === 4);
    stop.abort();
    expect([await call([0, 0]), (await aborted).code]).toEqual([4, 'ABORT_ERR']);
    await call.close();
  });

  test('a call, its schema, its key and its onIncumbent have the async context of that call', async () => {
    const storage = new AsyncLocalStorage();
    const seen = [];
    const note = (x) => (seen.push([x, storage.getStore()]), x);
    const onIncumbent = (_, value) => void (storage.getStore() === 3 && value.not.there);
    const call = new Pipe(
      new Farm(new Atomic((x) => x, { output: z.number().transform(note) }), { key: note }),
      new Atomic((depth) => ({ depth, ones: 0 })),
      search({ onIncumbent }),
    ).callable({ runtime });
    const one = async (x) => (await call(x).then(({ value }) => note(value)), 'found');
    const outcomes = [1, 2, 3, 4].map((x) =>
      storage.run(x, () => one(x).catch(({ code }) => code)),
    );
    expect(await Promise.all(outcomes)).toEqual(['found', 'found', 'STAGE_FAILED', 'found']);
    expect(seen).toHaveLength(11);
    for (const [x, store] of seen) expect(store).toBe(x);
    await call.close();
  });

  test.each([
    ['error', [0, 1, 2, 'BUFFER_OVERFLOW', 'BUFFER_OVERFLOW']],
    ['drop-oldest', [0, 1, 'BUFFER_OVERFLOW', 'BUFFER_OVERFLOW', 4]],
  ])('past maxBuffered, with overflow %s, calls are refused', async (overflow, expected) => {
    const [begun, gate] = [tally(), tally()];
    const fn = async (x) => {
      for (begun.add(); gate.get() === 0;) await delay(1);
      return x;
    };
    const call = new Atomic(fn).callable({ runtime, maxBuffered: 2, overflow });
    const outcome = (x) => call(x).catch(({ code }) => code);
    const first = outcome(0);
    await until(() => begun.get() === 1);
    const rest = [outcome(1)];
    // The stage takes it within a turn of the event loop, and then it is no longer the oldest that waits.
    await nextLoopTurn();
    rest.push(...[2, 3, 4].map(outcome));
    gate.add();
    expect(await Promise.all([first, ...rest])).toEqual(expected);
    expect(await call(5)).toBe(5);
    await call.close();
  });

  test('close() finishes the calls that were made, and refuses later ones', async () => {
    const call = new Farm(new Atomic(async (x) => (await delay(2), x))).callable({ runtime });
    const done = [];
    for (const x of range(8)) void call(x).then((y) => done.push(y));
    const closing = call[Symbol.asyncDispose]();
    await expect(call(9)).rejects.toMatchObject({ code: 'STREAM_CLOSED' });
    await closing;
    expect(done.sort()).toEqual(range(8));
    await call.close();
  });
}

function opening() {
  let open;
  return { promise: new Promise((resolve) => (open = resolve)), open };
}
