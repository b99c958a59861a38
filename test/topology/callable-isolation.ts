// What a callable does where it has two threads besides the caller's.
import { setTimeout as delay } from 'node:timers/promises';
import { Atomic, Farm, Par, Pipe } from 'ossature';
import { expect, test } from 'vitest';
import { range, until } from '../runtimes.js';
import { failureOf, warmUp } from './callable-behaviours.js';

export function isolatesCalls(runtime, tally) {
  const blocker = (runs, gate) => (x) => {
    if (x >= 0) runs.add(x);
    while (x === 30 && gate.get() === 0);
    return x;
  };

  test.each([
    ['a Farm', (fn) => new Farm(new Atomic(fn))],
    [
      'a Farm with concurrency',
      (fn) => new Farm(new Atomic(async (x) => fn(x), { concurrency: 4 })),
    ],
    [
      'a Par between lone stages',
      (fn) =>
        new Pipe(
          new Atomic((x) => x),
          new Par(new Farm(new Atomic(fn)), new Atomic((x) => x)),
          new Atomic(([x]) => x),
        ),
    ],
  ])(
    'a call that blocks its thread holds up no other, and none runs twice: %s',
    async (_, make) => {
      const [runs, gate] = [tally(100), tally()];
      const call = make(blocker(runs, gate)).callable({ runtime });
      await warmUp(call, -1);
      const calls = range(100).map((x) => call(x));
      const others = range(100).filter((x) => x !== 30);
      try {
        expect(await Promise.all(others.map((x) => calls[x]))).toEqual(others);
      } finally {
        gate.add();
      }
      expect(await calls[30]).toBe(30);
      await call.close();
      expect(range(100).map((x) => runs.get(x))).toEqual(range(100).map(() => 1));
    },
  );

  test('aborted endless loops give their threads back', async () => {
    const begun = tally();
    const loop = () => {
      for (begun.add(); ;);
    };
    const fn = (x) => (x === -1 ? loop() : x === -2 ? delay(0).then(loop) : x);
    const call = new Farm(new Atomic(fn)).callable({ runtime });
    const stop = new AbortController();
    const endless = [-1, -2].map((x) => failureOf(call(x, { signal: stop.signal })));
    await until(() => begun.get() === 2);
    const waiting = range(5).map((x) => call(x));
    stop.abort();
    await Promise.all(endless);
    expect(await Promise.all(waiting)).toEqual(range(5));
    await call.close();
    expect(begun.get()).toBe(2);
  });

  test('a call that kills its thread runs again, and the rest of its batch does not', async () => {
    const runs = tally(60);
    const fn = (x) => (x >= 0 && runs.add(x) === 0 && x === 30 ? process.exit(1) : x);
    const call = new Farm(new Atomic(fn)).callable({ runtime });
    await warmUp(call, -1);
    expect(await Promise.all(range(60).map((x) => call(x)))).toEqual(range(60));
    await call.close();
    expect(range(60).map((x) => runs.get(x))).toEqual(range(60).map((x) => (x === 30 ? 2 : 1)));
  });
}
