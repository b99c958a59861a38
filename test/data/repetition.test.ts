// Programs that make the same calls over and over, whose cost is known and whose memory is reused.
import { curry, DistributedArray } from 'ossature';
import { expect, it } from 'vitest';
import { blockUntil, counters, onThreads, range, until } from '../runtimes.js';
import { failureOf, listOf } from './model.js';

// A pass takes about a millisecond, so the caller does pieces beside the threads.
const SIZE = 1_000_000;

onThreads([1, 2], (runtime) => {
  const ramp = (n = SIZE) => DistributedArray.create(n, (i) => i, { runtime, partitions: 2 });

  it('gives each of many short calls its own result', async () => {
    const a = ramp();
    const add = curry((k, x) => x + k);
    for (let k = 1, added = 1; k <= 30; added += ++k) {
      const sum = await a.mapInPlace(add(k)).reduce('plus');
      expect(sum).toBe((SIZE * (SIZE - 1)) / 2 + SIZE * added);
    }
  });

  it('reports the lowest element at which a short call fails', async () => {
    const a = ramp();
    const below = curry((limit, x) => {
      if (x >= limit) throw new RangeError('too large');
      return x;
    });
    for (let k = 0; k < 10; k++) await a.mapReduce(below(SIZE), 'max');
    for (const limit of [1, SIZE / 2, SIZE - 1])
      expect((await failureOf(() => a.mapReduce(below(limit), 'max'))).index).toBe(limit);
  });

  it('finishes a call that used to be short and proves slow', async () => {
    const [a, gate] = [ramp(), counters()];
    // Each of the first elements of the partitions takes longer than the caller's time slice.
    const stall = curry((ms, x) => {
      if (x % (SIZE / 2) === 0) Atomics.wait(gate, 0, 0, ms);
      return x;
    });
    for (let k = 0; k < 10; k++) await a.mapReduce(stall(0), 'plus');
    expect(await a.mapReduce(stall(20), 'plus')).toBe((SIZE * (SIZE - 1)) / 2);
  });

  it('keeps apart the arguments and the operands of calls that are sent together', async () => {
    const [a, b] = [ramp(40_000), ramp(40_000)];
    function step(k, values) {
      for (let i = 0; i < values.length; i++) values[i] = (3 * values[i] + k) % 1009;
    }
    const expected = [range(40_000), range(40_000)];
    for (let k = 0; k < 12; k++) {
      const at = Number(k % 3 === 0);
      [a, b][at].mapPartitionInPlace(curry(step)(k));
      step(k, expected[at]);
    }
    expect([String(await listOf(a)), String(await listOf(b))]).toEqual(expected.map(String));
  });

  it('does not give `from` the memory of a structure that running calls still read', async () => {
    const [gate, started] = [counters(), counters()];
    const ones = DistributedArray.from(new Float64Array(40_000).fill(1), { runtime });
    const sum = ones.map((x) => (Atomics.store(started, 0, 1), blockUntil(gate, 0, 1) ? x : 0));
    ones.dispose();
    const done = sum.done();
    await until(() => Atomics.load(started, 0) === 1);
    const twos = DistributedArray.from(new Float64Array(40_000).fill(2), { runtime });
    Atomics.store(gate, 0, 1);
    await done;
    expect([await sum.reduce('plus'), await twos.reduce('plus')]).toEqual([40_000, 80_000]);
  });
});
