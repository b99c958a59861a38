import { getEventListeners, once } from 'node:events';
import { createServer } from 'node:http';
import { Atomic, Farm } from 'ossature';
import { expect, it, onTestFinished } from 'vitest';
import { everywhere } from '../cluster/everywhere.js';
import { counters, onThreads, until } from '../runtimes.js';

/** A server that never answers. */
async function listen() {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  return { server, url: `http://127.0.0.1:${server.address().port}` };
}

everywhere([2, 0], (runtime) => {
  it("a captured signal aborts a stage's fetch, with its reason", async () => {
    const { server, url } = await listen();
    const controller = new AbortController();
    server.on('request', () => controller.abort(new RangeError('enough')));
    const get = new Atomic(() => fetch(url, { signal: controller.signal }).catch((error) => error));
    expect(await get.run([0], { runtime }).toArray()).toEqual([new RangeError('enough')]);
  });

  it("so does the run's own signal, although the run ends first", async () => {
    const { server, url } = await listen();
    const controller = new AbortController();
    const { signal } = controller;
    const results = new Atomic(() => fetch(url, { signal })).run([0], { runtime, signal });
    const [request] = await once(server, 'request');
    const closed = new Promise((resolve) => request.socket.on('close', resolve));
    controller.abort();
    await expect(results.toArray()).rejects.toMatchObject({ code: 'ABORT_ERR' });
    await closed;
  });

  it('a signal that has aborted arrives so, and can be combined', async () => {
    const [gone, live] = [AbortSignal.abort(), new AbortController().signal];
    const stage = new Atomic(() => [
      gone.aborted,
      gone.reason.name,
      live.aborted,
      AbortSignal.any([live, gone]).aborted,
    ]);
    expect(await stage.run([0], { runtime }).toArray()).toEqual([
      [true, 'AbortError', false, true],
    ]);
  });
});

onThreads([2], (runtime) => {
  it('a synchronous loop sees the abort, and a long reason as its description', async () => {
    const started = counters();
    const controller = new AbortController();
    const { signal } = controller;
    const results = new Atomic(() => {
      while (!signal.aborted) Atomics.store(started, 0, 1);
      return signal.reason;
    }).run([0], { runtime });
    await until(() => started[0] === 1);
    controller.abort(new Error('x'.repeat(10_000)));
    expect(await results.toArray()).toEqual([expect.stringMatching(/^Error: x+$/)]);
  });

  it('many runs leave one listener on a signal', async () => {
    const { signal } = new AbortController();
    const stage = new Farm(new Atomic(() => signal.aborted));
    for (let i = 0; i < 15; i++)
      expect(await stage.run([0], { runtime }).toArray()).toEqual([false]);
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
  });
});
