import { threadId } from 'node:worker_threads';
import { Farm, Ring } from 'ossature';
import { describe, expect, it } from 'vitest';
import { everywhere } from '../cluster/everywhere.js';
import {
  blockUntil,
  counters,
  range,
  sleep,
  until,
  untilFailure,
  useRuntime,
} from '../runtimes.js';

/** Each node mixes in its neighbours, unequally, as many times as there are nodes. */
const mixing = (visit = () => {}) =>
  new Ring(
    async (part, node) => {
      for (let round = 0; round < node.size; round++) {
        const { left, right } = await node.exchange({ left: part + 1, right: { part } });
        visit(node.index, round);
        part = (part + 3 * left.part + 5 * right + node.index) % 10_007;
      }
      return part;
    },
    { name: 'mix' },
  );

function mixed(parts) {
  const n = parts.length;
  const round = (xs) =>
    xs.map((x, i) => (x + 3 * xs.at(i - 1) + 5 * (xs[(i + 1) % n] + 1) + i) % 10_007);
  return range(n).reduce(round, parts);
}

everywhere([0, 1, 2, 5], (runtime, tally) => {
  const run = (process, source) => process.run(source, { runtime }).toArray();

  it.each([0, 1, 2, 3, 50])('runs a ring of %i nodes', async (size) => {
    expect(await run(mixing(), [range(size)])).toEqual([mixed(range(size))]);
  });

  it('runs many rings of different sizes in a Farm, in order', async () => {
    const items = range(300).map((i) => range(i % 9).map((x) => x * i));
    expect(await run(new Farm(mixing(), { workers: 4 }), items)).toEqual(items.map(mixed));
  });

  it('gives neighbours copies, on one thread as on two', async () => {
    const ring = new Ring(async (part, node) => {
      const pending = node.exchange({ left: part, right: part });
      part.push('changed');
      const { left, right } = await pending;
      left.push('mine');
      return [right, part];
    });
    const shared = ['x'];
    expect(await run(ring, [range(6).map(() => shared)])).toEqual([
      range(6).map(() => [['x'], ['x', 'changed']]),
    ]);
  });

  it.each([2, 7])(
    'names both nodes when one of %i returns while its neighbour waits',
    async (size) => {
      const ring = new Ring(async (quits, node) => {
        await node.exchange({});
        if (!quits) await node.exchange({}).catch(() => {});
      });
      const items = [range(size).map(() => false), range(size).map((i) => i === 1)];
      const { seen, error } = await untilFailure(ring.run(items, { runtime }));
      expect([seen.length, error.code, error.index]).toEqual([1, 'RING_BROKEN', 1]);
      expect(error.message).toMatch(/node 1 returned while its neighbour, node [02], waits/);
    },
  );

  it('names a node that throws and its neighbours, and ends the others', async () => {
    const ended = tally();
    const ring = new Ring(async (_, node) => {
      try {
        if (node.index === 5) throw await sleep(20).then(() => new RangeError('boom'));
        for (;;) await node.exchange({});
      } finally {
        ended.add();
      }
    });
    const { error } = await untilFailure(ring.run([range(6)], { runtime }));
    expect(error).toMatchObject({ code: 'STAGE_FAILED', index: 0, cause: { name: 'RangeError' } });
    expect(error.message).toMatch(
      /node 5 threw, so node 4 and node 0 cannot exchange with it.*boom/,
    );
    await until(() => ended.get() === 6);
  });

  it('can be aborted while its nodes exchange for ever', async () => {
    const ring = new Ring(async (_, node) => {
      for (;;) await node.exchange({});
    });
    const done = ring.run([range(3)], { runtime, signal: AbortSignal.timeout(100) }).toArray();
    await expect(done).rejects.toMatchObject({ code: 'ABORT_ERR' });
  });

  it('says what is wrong with an item, an exchange or a value', async () => {
    await expect(run(mixing(), [5])).rejects.toThrow(/takes an array with one part for each node/);
    await expect(run(new Ring((x, node) => node.exchange(x)), [[1]])).rejects.toThrow(
      /takes { left, right }/,
    );
    const unsendable = new Ring((_, node) => node.exchange({ left: () => 1 }));
    await expect(run(unsendable, [[1, 2]])).rejects.toMatchObject({ code: 'NOT_SERIALIZABLE' });
  });
});

describe('on several threads', () => {
  const runtime = useRuntime({ threads: 3 });

  it('runs its nodes at the same time', async () => {
    const begun = counters();
    const ring = new Ring(() => (Atomics.add(begun, 0, 1), blockUntil(begun, 0, 3) && threadId));
    const [threads] = await ring.run([range(3)], { runtime }).toArray();
    expect(new Set(threads).size).toBe(3);
    expect(threads).not.toContain(false);
  });

  it.each([0, 8])('runs the ring again when the thread of node %i dies', async (victim) => {
    const tries = counters();
    const ring = mixing(
      (node, round) =>
        node === victim && round === 4 && Atomics.add(tries, 0, 1) === 0 && process.exit(1),
    );
    const results = ring.run([range(9), range(4)], { runtime });
    expect(await results.toArray()).toEqual([mixed(range(9)), mixed(range(4))]);
    expect((await results.stats).threadDeaths).toBe(1);
  });

  it('names the item whose node keeps killing threads', async () => {
    const ring = mixing((node) => node === 8 && process.exit(1));
    const { error } = await untilFailure(ring.run([range(3), range(9)], { runtime }));
    expect(error).toMatchObject({ code: 'THREAD_DIED', stage: 'mix', index: 1 });
  });
});
