import { Atomic, Farm } from 'ossature';
import { describe, expect, test } from 'vitest';
import { everywhere } from '../cluster/everywhere.js';
import { describeCluster, onOwnCluster } from '../cluster/harness.js';
import { runProgram } from '../program.js';
import { range, useRuntime } from '../runtimes.js';
import { behavesAsCallable, failureOf } from './callable-behaviours.js';
import { isolatesCalls } from './callable-isolation.js';

everywhere([], (runtime, tally) => {
  behavesAsCallable(runtime, tally, 6);
  isolatesCalls(runtime, tally);
});

describeCluster('a callable on a cluster', () => {
  onOwnCluster('keeps no process alive once it is idle', async (cluster) => {
    await cluster.startServer();
    await cluster.startWorker();
    const caller = await cluster.startCaller(
      `const call = new ossature.Atomic((x) => x + 1).callable({ runtime });
      await call(1);
      setTimeout(() => call(2).then((y) => console.log('got', y)), 700);`,
      /got 3/,
    );
    expect((await caller.exited)[0]).toBe(0);
  });
});

describe('a callable on threads', () => {
  const runtime = useRuntime({ threads: 2 });

  test('rejects a call that kills every thread that it runs on, and no other', async () => {
    const call = new Farm(new Atomic((x) => (x === 5 ? process.exit(1) : x))).callable({ runtime });
    const calls = range(20).map((x) => (x === 5 ? failureOf(call(x)) : call(x)));
    const outcomes = (await Promise.all(calls)).map((one) => one.code ?? one);
    expect(outcomes).toEqual(range(20).map((x) => (x === 5 ? 'THREAD_DIED' : x)));
    await call.close();
  });

  test('holds no more memory after many calls, failures and aborts', async () => {
    const { stdout, stderr } = await runProgram(
      `const fn = (x) => { if (x % 1000 === 0) throw new Error('no'); return x; };
      const call = new Farm(new Atomic(fn)).callable({ runtime: new Runtime({ threads: 2 }) });
      const { signal } = new AbortController();
      async function heapAfter(calls) {
        await Promise.all(Array.from({ length: 64 }, async () => {
          while (--calls > 0) {
            const stop = calls % 100 === 1 ? new AbortController() : undefined;
            const answer = call(calls, { signal: stop?.signal ?? signal }).catch(() => {});
            stop?.abort();
            await answer;
          }
        }));
        gc();
        return process.memoryUsage().heapUsed;
      }
      const before = await heapAfter(30_000);
      console.log((await heapAfter(120_000)) - before);`,
      ['--expose-gc'],
    );
    expect(Number.parseInt(stdout), stderr).toBeLessThan(600_000);
  });
});
