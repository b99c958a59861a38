import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Atomic, Farm, Filter, Pipe, Runtime } from 'ossature';
import * as rx from 'rxjs';
import { describe, expect, it } from 'vitest';
import { describeCluster, onOwnCluster } from '../cluster/harness.js';
import { runProgram } from '../program.js';
import { counters, sleep, spin, until } from '../runtimes.js';

const withCleanup = (cleanUp) =>
  new Filter(async function* (inputs) {
    try {
      yield* inputs;
    } finally {
      await cleanUp();
    }
  });

/** Starts a run that never ends by itself, and gives its iterator after the first result. */
async function begin(topology, runtime) {
  const results = topology.run(new rx.BehaviorSubject(1), { runtime })[Symbol.asyncIterator]();
  await results.next();
  return results;
}

/** Runs a program that prints its warnings' codes and first lines, and gives what it printed. */
async function printed(text) {
  const { status, stdout } = await runProgram(`
    import { BehaviorSubject } from 'rxjs';
    process.on('warning', ({ code, message }) => console.log(code, message.split('\\n')[0]));
    const begin = (topology, runtime) => topology.run(new BehaviorSubject(1), { runtime })[Symbol.asyncIterator]().next();
    ${text}`);
  expect(status).toBe(0);
  return stdout;
}

describe.concurrent.each([0, 1])('closing a runtime of %i threads', (threads) => {
  it.each(['the loop is left', 'the close ends the run'])(
    "waits for a Filter's finally when %s",
    async (how) => {
      const [runtime, cleaned] = [new Runtime({ threads }), counters()];
      const results = await begin(
        withCleanup(() => sleep(30).then(() => Atomics.store(cleaned, 0, 1))),
        runtime,
      );
      if (how === 'the loop is left') await results.return();
      await runtime.close();
      expect(cleaned[0]).toBe(1);
    },
  );

  it('gives up on a finally that never ends, and says so', async () => {
    const stdout = await printed(`
      const runtime = new Runtime({ threads: ${threads} });
      await begin(new Filter(async function* stuck(xs) { try { yield* xs; } finally { await new Promise(() => {}); } }), runtime);
      await runtime.close();`);
    expect(stdout).toMatch(
      /^SHUTDOWN_FAILED .* before Filter "stuck" had finished: the limit is 5000 ms.*\n$/,
    );
  });

  it('disposes of values last, and warns of what either throws', async () => {
    const stdout = await printed(`
      const runtime = new Runtime({ threads: ${threads} });
      const { perThread } = await import('ossature');
      const file = perThread(() => ({ state: 'open' }), { dispose: async ({ state }) => { throw new Error(state); } });
      await begin(new Filter(async function* writer(xs) {
        try { yield* xs; } finally {
          await new Promise((resolve) => setTimeout(resolve, 20));
          file().state = 'closed';
          throw new Error('no flush');
        }
      }), runtime);
      await runtime.close();`);
    expect(stdout.split('\n')).toEqual([
      'SHUTDOWN_FAILED Stage "writer" failed after its run had ended: Error: no flush',
      'SHUTDOWN_FAILED The `dispose` of a perThread value failed: Error: closed',
      '',
    ]);
  });
});

describe.concurrent('closing a runtime whose thread is blocked', () => {
  it('lets a finally compute, and wait behind a cancelled call', async () => {
    const [runtime, cells] = [new Runtime({ threads: 1 }), counters(2)];
    const slow = new Atomic((x) => (x === 2 && (Atomics.store(cells, 0, 1), spin(400)), x));
    const subject = new rx.BehaviorSubject(1);
    const pipe = new Pipe(
      slow,
      withCleanup(() => (spin(400), Atomics.store(cells, 1, 1))),
    );
    await pipe.run(subject, { runtime })[Symbol.asyncIterator]().next();
    subject.next(2);
    await until(() => cells[0] === 1);
    await runtime.close();
    expect(cells[1]).toBe(1);
  });

  it('does not hang on a finally that loops', async () => {
    const stdout = await printed(`
      const runtime = new Runtime({ threads: 1 });
      await begin(new Filter(async function* stuck(xs) { try { yield* xs; } finally { for (;;) await new Promise((r) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)); } }), runtime);
      await runtime.close();`);
    expect(stdout).toMatch(/^SHUTDOWN_FAILED .* before Filter "stuck" had finished.*\n$/);
  });

  it("does not wait for an Atomic's call that loops or never settles", async () => {
    const stdout = await printed(`
      for (const loops of [true, false]) {
        const [runtime, begun] = [new Runtime({ threads: 1 }), new Int32Array(new SharedArrayBuffer(4))];
        const stage = new Atomic(() => { Atomics.store(begun, 0, 1); while (loops); return new Promise(() => {}); });
        const done = begin(stage, runtime).catch(({ code }) => code);
        while (!begun[0]) await new Promise((resolve) => setTimeout(resolve, 5));
        await runtime.close();
        console.log(await done);
      }`);
    expect(stdout).toBe('RUNTIME_CLOSED\nRUNTIME_CLOSED\n');
  });
});

// It is here to share the 5 s that the tests above wait.
it.concurrent(
  "does not stop another run's long call for a run that was cancelled beside it",
  async () => {
    const [runtime, calls] = [new Runtime({ threads: 2 }), counters()];
    const long = new Atomic(async () => {
      await null;
      if (Atomics.add(calls, 0, 1) === 0) Atomics.wait(calls, 0, 1, 5600);
    });
    const done = long.run([0], { runtime }).toArray();
    await until(() => calls[0] === 1);
    for await (const x of new Farm(new Atomic((x) => x)).run(() => 1, { runtime })) if (x) break;
    await done;
    expect(calls[0]).toBe(1);
    await runtime.close();
  },
);

describeCluster('on a cluster', () => {
  onOwnCluster(
    "waits for a Filter's finally when the caller closes, and when a worker stops",
    async (cluster) => {
      await cluster.startServer();
      const worker = await cluster.startWorker({
        flags: ['--drain', '0'],
        env: { REGION: 'worker' },
      });
      const file = join(cluster.folder, 'cleaned');
      const filter = withCleanup(() =>
        sleep(200).then(() =>
          appendFileSync(file, `${process.env.REGION} ${process.argv.length}\n`),
        ),
      );

      const first = await cluster.connect({ threads: 1 });
      await begin(filter, first);
      await first.close();
      // A worker's stages see its own environment, and none of its arguments.
      expect(readFileSync(file, 'utf8')).toBe('worker 2\n');

      await begin(filter, await cluster.connect({ threads: 1 }));
      worker.kill('SIGTERM');
      await worker.exited;
      expect(readFileSync(file, 'utf8')).toBe('worker 2\nworker 2\n');
    },
  );
});
