// Data-parallel calls inside a stage, which use the runtime's idle threads.
import fc from 'fast-check';
import {
  Atomic,
  DistributedArray,
  DistributedSparseMatrix,
  Farm,
  Filter,
  FlatMap,
  perThread,
  Pipe,
  StreamDC,
} from 'ossature';
import { describe, expect, it } from 'vitest';
import { runProgram } from '../program.js';
import { blockUntil, counters, range, sleep, spin, until, useRuntime } from '../runtimes.js';
import {
  linger,
  meet,
  meeting,
  onHelpers,
  PIECE,
  SIZE,
  threadId,
  threadsIn,
} from './helped-stages.js';

const runtime = useRuntime({ threads: 3 });
const once = async (stage) => (await stage.run([0], { runtime }).toArray())[0];

describe('who takes part', () => {
  it('is every idle thread, and no other', async () => {
    const { stdout, stderr } = await runProgram(`
      import { DistributedArray } from 'ossature';
      const threadId = ${threadId};
      let started = 0;
      process.on('worker', () => started++);
      const stage = new Atomic(async (count) => {
        if (threadId() > 0) process.on('worker', () => process.exit(1));
        for (const end = Date.now() + 10_000; Date.now() < end; ) {
          const ids = new Set(await DistributedArray.create(2 ** 16, () => threadId()).gather());
          if (ids.size >= count) return ids.size;
        }
      });
      for (const threads of [0, 1, 2])
        console.log(...(await stage.run([threads], { runtime: new Runtime({ threads }) }).toArray()), started);`);
    expect([stdout, stderr]).toEqual(['1 0\n1 1\n2 3\n', '']);
  });

  it('is limited by `threads`, across await and in stages that are fused', async () => {
    const stage = (threads) =>
      new Atomic(
        async (seen) => (await sleep(1), [...(seen || []), await threadsIn(threads ?? 3)]),
        {
          threads,
        },
      );
    const pipe = new Pipe(stage(undefined), stage(2), stage(1), stage(undefined), stage(2));
    expect(await once(pipe)).toEqual([3, 2, 1, 3, 2]);
  });

  it('is limited in a Filter, a FlatMap, and in a run that a stage starts', async () => {
    async function* twice() {
      yield await threadsIn(2);
      yield await threadsIn(2);
    }
    const run = (stage) => stage.run([], { runtime }).toArray();
    expect(await run(new Filter(twice, { threads: 2 }))).toEqual([2, 2]);
    const iterable = () => ({ [Symbol.asyncIterator]: twice });
    expect(await run(new Filter(iterable, { threads: 2 }))).toEqual([2, 2]);
    expect(await new FlatMap(twice, { threads: 2 }).run([0], { runtime }).toArray()).toEqual([
      2, 2,
    ]);
    const inner = () => new Atomic(() => threadsIn(2), { threads: 3 }).run([0]).toArray();
    expect(await once(new Atomic(inner, { threads: 2 }))).toEqual([2]);
    expect(() => new Filter(twice, { threads: 0 })).toThrow(/`threads` must be a whole number/);
  });

  it('includes the work that is pending on a structure which the stage returns', async () => {
    const cells = meeting();
    const make = () => DistributedArray.create(SIZE, (i) => (i % PIECE ? 0 : meet(cells, 2)));
    const ids = await once(new Atomic(make, { threads: 2 }));
    expect(new Set(await ids.gather()).size - 1).toBe(2);
  });

  it('leaves out a thread that another run blocks, and gives a helper back to its stream', async () => {
    const [gate, cells] = [counters(3), meeting()];
    const block = () => (Atomics.store(gate, 1, 1), blockUntil(gate, 0, 1));
    const blocked = once(new Atomic(block));
    await until(() => gate[1] === 1);
    // Each piece takes long until the third run has had its answer.
    const piece = () => (meet(cells, 2), Atomics.wait(gate, 0, 0, 100), Atomics.add(gate, 2, 1));
    const work = () =>
      DistributedArray.create(SIZE, (i) => (i % PIECE ? 0 : piece())).reduce('max');
    const long = once(new Atomic(work));
    await until(() => cells[0] === 2);
    expect(await once(new Atomic(() => Atomics.load(gate, 2)))).toBeLessThan(32);
    const threads = cells[0];
    Atomics.store(gate, 0, 1);
    expect([threads, await blocked, await long]).toEqual([2, true, 63]);
  });
});

describe('results', () => {
  const program = async ([size, partitions, k]) => {
    const a = DistributedArray.create(size, (i) => (i % 997 || spin(0.05), (i * k) % 101), {
      partitions,
    });
    a.mapIndexInPlace((i, x) => (i % 997 || spin(0.05), x + 1)).scan((x, y) => x + y);
    const sum = a.mapFold(Math.sqrt, (x, y) => x + y);
    return [await a.permute((i) => size - 1 - i).gather(), await sum];
  };
  const nestings = [
    (stage) => stage,
    (stage) => new Farm(stage),
    (stage) => new Farm(stage, { workers: 2, key: ([size]) => size }),
    () => new Atomic(program, { concurrency: 3 }),
    () =>
      new Atomic(async (item) => (await new Farm(new Atomic(program)).run([item]).toArray())[0]),
    () =>
      new Filter(async function* (items) {
        for await (const item of items) yield program(item);
      }),
  ];

  it('are those of a plain loop, and round as on one thread, with several runs at once', async () => {
    const item = fc.tuple(
      fc.integer({ min: 1, max: 90_000 }),
      fc.integer({ min: 1, max: 5 }),
      fc.nat(50),
    );
    const runs = fc.array(fc.tuple(fc.nat(nestings.length - 1), fc.array(item, { maxLength: 2 })), {
      maxLength: 2,
    });
    const check = async ([nesting, items]) => {
      const run = (stage) => stage.run(items, { runtime }).toArray();
      const found = await run(nestings[nesting](new Atomic(program)));
      const alone = await run(new Atomic(program, { threads: 1 }));
      const sorted = (results) =>
        results.toSorted((a, b) => a[1] - b[1] || a[0].length - b[0].length);
      expect(sorted(found).map(([, sum]) => sum)).toEqual(sorted(alone).map(([, sum]) => sum));
      items.forEach(([size, , k], at) => {
        let total = 0;
        const expected = new Float64Array(size)
          .map((_, i) => (total += ((i * k) % 101) + 1))
          .reverse();
        expect(Buffer.from(found[at][0].buffer).equals(Buffer.from(expected.buffer))).toBe(true);
      });
    };
    const property = fc.asyncProperty(
      runs,
      async (all) => void (await Promise.all(all.map(check))),
    );
    await fc.assert(property, { numRuns: 10, seed: 13 });
  });

  it('come from helpers for objects, sparse matrices and the functions of a StreamDC', async () => {
    const [first, second, third] = range(3).map(meeting);
    const stage = new Atomic(async () => {
      const words = DistributedArray.create(SIZE, (i) => ({ i, id: i % PIECE || meet(first, 2) }), {
        type: 'object',
      });
      const matrix = DistributedSparseMatrix.create(256, 256, (i, j) => (i + j) % 2);
      matrix.mapIndexInPlace((i, j, x) => (j > 1 || meet(second, 2), 3 * x));
      return [await words.mapReduce(({ i }) => i, 'plus'), await matrix.fold((x, y) => x + y)];
    });
    expect(await once(stage)).toEqual([(SIZE * (SIZE - 1)) / 2, 3 * SIZE]);
    const solve = () => {
      const ids = DistributedArray.create(SIZE, (i) => i % PIECE || meet(third, 2), {
        distribution: 'copy',
      });
      return ids.get(5);
    };
    const solver = new StreamDC({
      divide: (x) => [x],
      combine: ([x]) => x,
      isSimple: () => true,
      solve,
    });
    expect(await once(solver)).toBe(5);
    expect([first, second, third].map(([count]) => count > 1)).toEqual([true, true, true]);
  });

  it("use each helper's own perThread value, and the stage's environment and signals", async () => {
    const [cells, stop] = [meeting(), new AbortController()];
    const { signal } = stop;
    const own = perThread(async () => threadId());
    const piece = () => {
      meet(cells, 3);
      while (!signal.aborted);
      return Number(own() === threadId() && process.env.TIER === 'two');
    };
    const result = once(
      new Atomic(() => {
        process.env.TIER = 'two';
        return DistributedArray.create(SIZE, (i) => (i % PIECE ? 0 : piece())).reduce('plus');
      }),
    );
    await until(() => cells[0] === 3);
    stop.abort();
    expect(await result).toBe(64);
  });

  it('need no helper that cannot make a perThread value', async () => {
    const made = counters();
    const only = perThread(() => {
      if (Atomics.add(made, 0, 1) > 0) throw new Error('The file is locked.');
      return 1;
    });
    const element = (i) => (i % PIECE || linger(made, 2), only());
    const stage = new Atomic(() => DistributedArray.create(SIZE, element).reduce('plus'));
    expect([await once(stage), made[0] > 1]).toEqual([SIZE, true]);
  });
});

describe('faults on a helper', () => {
  it('fail the item with what the function threw, or with its write to a capture', async () => {
    const thrower = onHelpers((i) => {
      throw new RangeError(`element ${i}`);
    });
    const { cause } = await once(thrower).catch((error) => error);
    expect(cause.cause).toEqual(new RangeError(`element ${cause.index}`));
    const writer = new Atomic(() => {
      const [owner, cells, table] = [threadId(), meeting(), [0]];
      const write = (list) => void (meet(cells, 2) === owner || list.push(1));
      return DistributedArray.create(SIZE, (i) => (i % PIECE || write(table), 0)).done();
    });
    expect((await once(writer).catch((error) => error)).cause.code).toBe('CAPTURE_WRITE');
  });

  it('lose nothing when it dies in the middle of a change in place', async () => {
    const pieces = counters();
    const run = onHelpers(() => Atomics.add(pieces, 0, 1) === 1 && process.exit(1));
    expect(await once(run)).toBe(2 * SIZE);
    expect(pieces[0]).toBeGreaterThan(1);
  });
});
