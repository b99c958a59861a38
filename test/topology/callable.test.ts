import { Atomic, Farm, Filter, Final, Initial, perThread, Pipe, Runtime } from 'ossature';
import { Kernel } from 'ossature/gpu';
import { describe, expect, test } from 'vitest';
import { tallyInMemory } from '../cluster/everywhere.js';
import { runProgram } from '../program.js';
import { onThreads, range, useRuntime } from '../runtimes.js';
import { behavesAsCallable, failureOf } from './callable-behaviours.js';
import { isolatesCalls } from './callable-isolation.js';

const echo = new Atomic((x) => x);

onThreads([0, 2], (runtime) => {
  behavesAsCallable(runtime, tallyInMemory, 12);
  if (runtime.threads > 0) isolatesCalls(runtime, tallyInMemory);
});

describe('a callable', () => {
  const runtime = useRuntime({ threads: 0 });

  test.each([
    ['an Initial', new Pipe(new Initial([1]), echo)],
    ['a Final', new Pipe(echo, new Final(() => {}))],
    ['a Filter', new Farm(new Filter((items) => items))],
    ['an Atomic with `onError`', new Atomic((x) => x, { onError: 'skip' })],
  ])('is refused for a topology with %s', (reason, process) => {
    const message = expect.stringContaining(`has ${reason}`);
    expect(() => process.callable()).toThrow(
      expect.objectContaining({ code: 'INVALID_TOPOLOGY', message }),
    );
  });

  test('refuses bad options', async () => {
    expect(() => echo.callable({ maxBuffered: 0 })).toThrow('callable: `maxBuffered` must be');
    const call = echo.callable({ runtime });
    await expect(call(1, { timeout: 5 })).rejects.toThrow('there is no option `timeout`');
    await expect(call(1, AbortSignal.abort())).rejects.toThrow('Write `{ signal }`');
    await expect(call(1, { signal: 5 })).rejects.toThrow('must be an AbortSignal');
    await call.close();
  });

  test('has a GPU skeleton answer each call by itself', async () => {
    const double = new Kernel(function (xs) {
      return 2 * xs[this.thread.x];
    });
    const call = new Atomic(double).callable({ runtime });
    const [bad, good] = [failureOf(call('no array')), call(new Float32Array([1, 2]))];
    expect((await bad).code).toBe('STAGE_FAILED');
    expect([...(await good)]).toEqual([2, 4]);
    await call.close();
  });

  test('starts afresh after its run has failed as a whole', async () => {
    const attempts = tallyInMemory();
    const offset = 10;
    const base = perThread(() => {
      if (attempts.add() === 0) throw new Error('not yet');
      return offset;
    });
    const call = new Atomic((x) => base() + x).callable({ runtime });
    for (const error of await Promise.all(range(3).map((x) => failureOf(call(x)))))
      expect(error.message).toContain('not yet');
    expect(await call(1)).toBe(11);
    await call.close();
  });

  test.each(['ABORT_ERR', 'RUNTIME_CLOSED'])(
    'rejects open and later calls with %s',
    async (code) => {
      const [own, stop] = [new Runtime({ threads: 0 }), new AbortController()];
      const call = new Atomic(() => new Promise(() => {})).callable({
        runtime: own,
        signal: stop.signal,
      });
      const open = range(3).map((x) => failureOf(call(x)));
      if (code === 'ABORT_ERR') stop.abort();
      await own.close();
      const errors = await Promise.all([...open, failureOf(call(4)), failureOf(call(5))]);
      expect(errors.map((error) => error.code)).toEqual(range(5).map(() => code));
      await call.close();
    },
  );

  test('reports a write to a capture when it closes', async () => {
    const seen = new Float64Array(1);
    const store = (cells, x) => (cells[0] = x);
    const call = new Atomic((x) => store(seen, x)).callable({ runtime });
    await call(1);
    await expect(call.close()).rejects.toMatchObject({ code: 'CAPTURE_WRITE' });
  });

  test('keeps the process alive while a call is open, and no longer', async () => {
    const { status, stdout } = await runProgram(`
      const wait = (x) => new Promise((resolve) => setTimeout(resolve, 20, x).unref());
      new Atomic(wait).callable();
      new Farm(new Atomic(wait)).callable()(7).then(console.log);`);
    expect([status, stdout]).toEqual([0, '7\n']);
  });
});
