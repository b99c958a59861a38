import {
  Atomic,
  Farm,
  Filter,
  Final,
  Initial,
  MasterWorker,
  Par,
  Pipe,
  TreeDown,
  TreeUp,
} from 'ossature';
import { expect, it } from 'vitest';
import { everywhere } from '../cluster/everywhere.js';
import { range, sleep, until, untilFailure } from '../runtimes.js';

const add = (n) => new Atomic((x) => x + n);
const fork = new Atomic((x) => [x, -x - 1]);
const evens = new Filter(async function* (inputs) {
  for await (const x of inputs) if (x % 2 === 0) yield x;
});
const failAt = (bad) =>
  new Atomic(
    (x) => {
      if (x === bad) throw new Error('bad');
      return x;
    },
    { name: 'picky' },
  );

everywhere([0, 1, 2], (runtime, tally) => {
  const run = (process, source) => process.run(source, { runtime }).toArray();

  it('pairs the outputs of branches of very different speeds', async () => {
    const slow = new Atomic((x) => (x % 5000 === 0 ? sleep(20).then(() => x) : x));
    const par = new Par(new Farm(slow, { workers: 4, ordered: false }), add(1), new Par(add(2)));
    expect(await run(par, range(30_000))).toEqual(range(30_000).map((x) => [x, x + 1, [x + 2]]));
  });

  it('gives each branch a copy of its own', async () => {
    const drain = new Atomic((list) => list.splice(0).length);
    expect(await run(new Par(drain, drain), [[1, 2]])).toEqual([[2, 2]]);
  });

  it('feeds several Finals from one stream', async () => {
    const [all, some] = [[], []];
    const par = new Par(
      new Final((x) => all.push(x)),
      new Pipe(evens, new Final((x) => some.push(x))),
    );
    await new Pipe(new Initial(range(5000)), par).start({ runtime });
    expect([all, some]).toEqual([range(5000), range(2500).map((x) => x * 2)]);
  });

  it('runs closed topologies side by side', async () => {
    const seen = [];
    const closed = (x) =>
      new Pipe(
        new Initial([x]),
        add(1),
        new Final((y) => (seen.push(y), until(() => seen.length === 2))),
      );
    const { stages } = await new Par(closed(1), closed(10), { name: 'both' }).start({ runtime });
    expect([seen.toSorted((a, b) => a - b), stages.length]).toEqual([[2, 11], 6]);
  });

  it('stops an endless closed topology when the one beside it fails', async () => {
    const endless = new Pipe(new Initial(() => 1), add(1), new Final(() => {}));
    const failing = new Pipe(new Initial([1]), failAt(1), new Final(() => {}));
    await expect(new Par(endless, failing).start({ runtime })).rejects.toMatchObject({
      stage: 'picky',
    });
  });

  it('merges the children of a TreeDown, each in its own order', async () => {
    const results = await run(new TreeDown(fork, [evens, add(0)]), range(10_000));
    expect(results.filter((x) => x >= 0)).toEqual(range(5000).map((x) => x * 2));
    expect(results.filter((x) => x < 0)).toEqual(range(10_000).map((x) => -x - 1));
  });

  it('lets a TreeDown go on when one child ends early or is a Final', async () => {
    const first = new Filter(async function* (inputs) {
      for await (const x of inputs) return yield x;
    });
    const seen = [];
    const tree = new TreeDown(new Pipe(new Initial(range(9000)), fork), [
      first,
      new Final((x) => seen.push(x)),
    ]);
    expect([await run(tree), seen.length]).toEqual([[0], 9000]);
  });

  it("gives a TreeUp's root the tuple of its children's outputs", async () => {
    const tree = new TreeUp(
      [add(1), new Atomic((text) => text.length)],
      new Atomic(([a, b]) => a * b),
    );
    expect(
      await run(tree, [
        [1, 'abc'],
        [4, 'de'],
      ]),
    ).toEqual([6, 10]);
  });

  it.each([
    ['Par', new Par(add(0), failAt(4000))],
    [
      'TreeUp',
      new Pipe(new Atomic((x) => [x, x]), new TreeUp([add(0), failAt(4000)], new Atomic((x) => x))),
    ],
    ['Par after it', new Pipe(failAt(4000), new Par(add(0), add(0)))],
  ])('delivers the tuples before a failure, with a %s', async (_, process) => {
    const { seen, error } = await untilFailure(process.run(range(9000), { runtime }));
    expect(seen).toEqual(range(4000).map((x) => [x, x]));
    expect(error).toMatchObject({ stage: 'picky', index: 4000 });
  });

  it('names the item that has the wrong number of parts', async () => {
    const tree = new TreeUp([add(0), add(0)], new Atomic(([a]) => a), { name: 'join' });
    expect(
      await untilFailure(
        tree.run(
          [
            [1, 2],
            [1, 2, 3],
          ],
          { runtime },
        ),
      ),
    ).toMatchObject({
      seen: [1],
      error: {
        code: 'SHAPE_MISMATCH',
        stage: 'join',
        index: 1,
        message: expect.stringMatching(/2 parts/),
      },
    });
  });

  it('keeps a quick branch from running far ahead of a stuck one', async () => {
    const [hundreds, controller] = [tally(), new AbortController()];
    const par = new Par(
      new Atomic((n) => n % 100 === 0 && hundreds.add()),
      new Atomic(() => new Promise(() => {})),
    );
    let next = 0;
    const done = par.run(() => next++, { runtime, signal: controller.signal }).toArray();
    await until(() => hundreds.get() > 0);
    // If it did not stop, it would keep pace with a run that nothing holds up.
    await new Atomic((n) => n).run(range(300_000), { runtime }).toArray();
    controller.abort();
    await expect(done).rejects.toMatchObject({ code: 'ABORT_ERR' });
    expect(100 * hundreds.get()).toBeLessThan(100_000);
  });
});

it.each([
  ['a Filter', new Farm(new Pipe(add(1), evens))],
  ['a MasterWorker', new MasterWorker(() => {})],
  ['a TreeDown', new TreeDown(fork, [add(1), add(2)])],
  ['an Atomic with `onError`', new Atomic((x) => x, { onError: 'skip' })],
  ['a Final', new Final(() => {})],
])('refuses to form tuples from a branch with %s', (what, branch) => {
  expect(() => new Par(add(1), branch)).toThrow(
    `Par: branch 2 is not one-for-one: it has ${what},`,
  );
  expect(() => new TreeUp([branch], add(1))).toThrow(
    `TreeUp: child 1 is not one-for-one: it has ${what},`,
  );
});

it.each([
  [() => new Par(), /empty/],
  [() => new Par(add(1), 5), /branch 2 must be a block/],
  [() => new Par(new Initial([]), add(1)), /every branch must go from an Initial to a Final/],
  [() => new TreeDown(fork, add(1)), /must be an array/],
  [() => new TreeDown(new Final(() => {}), [add(1)]), /root ends with a Final/],
  [() => new TreeDown(fork, [new Initial([])]), /child 1 begins with an Initial/],
  [() => new TreeUp([add(1)], new Initial([])), /root begins with an Initial/],
])('refuses %s', (build, message) => {
  expect(build).toThrow(message);
});
