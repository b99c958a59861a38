import fc from 'fast-check';
import {
  Atomic,
  BranchAndBound,
  Farm,
  Filter,
  FlatMap,
  fromRange,
  MasterWorker,
  Par,
  Pipe,
  Reduce,
  Ring,
  StreamDC,
  TreeDown,
  TreeUp,
} from 'ossature';
import { expect, it, onTestFinished, vi } from 'vitest';
import { Channel } from '../../dist/internals.js';
import { everywhere } from '../cluster/everywhere.js';
import { range } from '../runtimes.js';

const mix = (x, k) => (x * 31 + k) % 10_007;
const small = fc.integer({ min: 1, max: 5 });

const REGULAR = ['map', 'async', 'split', 'search', 'ring'];
const MOST_LEAVES = Number(process.env.LEAVES ?? 8);
const some = (tree) => fc.array(tree, { minLength: 1, maxLength: 3 });

function skeletons(tree, regular, ordered) {
  return [
    fc.record({ kind: fc.constant('pipe'), stages: some(tree) }),
    fc.record({
      kind: fc.constant('farm'),
      worker: tree,
      workers: fc.option(fc.integer({ min: 1, max: 3 }), { nil: undefined }),
      keyed: fc.boolean(),
      ordered,
    }),
    fc.record({ kind: fc.constantFrom('par', 'up'), stages: some(regular) }),
  ];
}

const fold = (parts) => parts.reduce((a, b) => mix(a, b), 0);
const addUp = (a, b) => (a + b) % 10_007;
const fork = (n) => (x) => range(n).map((i) => mix(x, i));

// `free` trees may lose order, so they hold nothing that depends on it.
function trees(free) {
  return fc
    .letrec((tie) => ({
      leaf: fc.record({
        kind: fc.constantFrom(
          ...REGULAR,
          'skip',
          'flaky',
          'flat',
          'yields',
          'total',
          ...(free ? ['spread', 'jobs'] : ['scan', 'hash']),
        ),
        k: small,
      }),
      regular: fc.oneof(
        { maxDepth: 2 },
        fc.record({ kind: fc.constantFrom(...REGULAR), k: small }),
        // Where tuples are formed order is kept, whatever a Farm says.
        ...skeletons(tie('regular'), tie('regular'), fc.boolean()),
      ),
      tree: fc.oneof(
        { maxDepth: 3, depthSize: 'large' },
        tie('leaf'),
        ...skeletons(tie('tree'), tie('regular'), free ? fc.boolean() : fc.constant(true)),
        ...(free ? [fc.record({ kind: fc.constant('down'), stages: some(tie('tree')) })] : []),
      ),
    }))
    .tree.filter((tree) => leavesOf(tree) <= MOST_LEAVES);
}

function leavesOf(tree) {
  const parts = tree.stages ?? (tree.worker && [tree.worker]);
  return parts ? parts.reduce((sum, part) => sum + leavesOf(part), 0) : 1;
}

function hasState(tree) {
  return (
    tree.kind === 'scan' || [...(tree.stages ?? []), tree.worker].some((x) => x && hasState(x))
  );
}

function build(tree) {
  const { k } = tree;
  switch (tree.kind) {
    case 'map':
      return new Atomic((x) => mix(x, k));
    case 'async':
      return new Atomic(async (x) => mix(await x, k), { concurrency: k });
    case 'skip':
    case 'flaky':
      return new Atomic(
        (x) => {
          if (x % (k + 6) === 0) throw new Error('skipped');
          return x;
        },
        tree.kind === 'skip' ? { onError: 'skip' } : { onError: () => {}, retries: 1 },
      );
    case 'split':
      return new StreamDC({
        isSimple: (x) => x < 3000,
        solve: (x) => mix(x, k),
        divide: (x) => [x >> 1, x >> 2],
        combine: ([a, b]) => mix(a, b),
        masters: k,
      });
    case 'search':
      return new Pipe(
        new Atomic((x) => ({ x })),
        new BranchAndBound({
          goal: 'minimize',
          branch: ({ x }) => fork(k)(x).map((value) => ({ value })),
          bound: ({ value = 0 }) => value,
          isSolution: (node) => 'value' in node,
        }),
        new Atomic(({ value }) => value),
      );
    case 'spread':
      return new Filter(async function* (inputs) {
        for await (const x of inputs) for (let i = 0; i < x % 3; i++) yield mix(x, i);
      });
    case 'flat':
      return new FlatMap((x) => fork(x % 3)(x), k > 3 ? { retries: 1 } : {});
    case 'yields':
      return new FlatMap(async function* (x) {
        yield* fork((x + k) % 3)(x);
      });
    case 'total':
      return new Reduce({ initial: () => 0, add: addUp, merge: addUp });
    case 'hash':
      return new Pipe(
        new Reduce({
          initial: () => [],
          add: (a, x) => (a.push(x), a),
          merge: (a, b) => a.concat(b),
        }),
        new Atomic(fold),
      );
    case 'scan':
      return new Filter(async function* (inputs) {
        let state = k;
        for await (const x of inputs) if (x % 5 > 0) yield (state = mix(state, x));
        yield state;
      });
    case 'ring':
      return new Pipe(
        new Atomic(fork(k)),
        new Ring(async (x, node) => mix(x, (await node.exchange({ right: x })).left)),
        new Atomic(fold),
      );
    case 'jobs':
      return new MasterWorker(
        (x, { emit, spawn }) => (x < 6000 ? emit(x) : [2, 3].forEach((n) => spawn(x >> n))),
        { workers: k },
      );
    case 'par':
      return new Pipe(new Par(...tree.stages.map(build)), new Atomic(fold));
    case 'up':
      return new Pipe(
        new Atomic(fork(tree.stages.length)),
        new TreeUp(tree.stages.map(build), new Atomic(fold)),
      );
    case 'down':
      return new TreeDown(new Atomic(fork(tree.stages.length)), tree.stages.map(build));
    case 'pipe':
      return new Pipe(...tree.stages.map(build));
    case 'farm':
      return new Farm(build(tree.worker), {
        workers: hasState(tree) ? 1 : tree.workers,
        ordered: tree.ordered,
        key: tree.keyed ? (x) => x % 4 : undefined,
      });
  }
}

function evaluate(tree, items) {
  const { k } = tree;
  const split = (x) => (x < 3000 ? mix(x, k) : mix(split(x >> 1), split(x >> 2)));
  let state = k;
  switch (tree.kind) {
    case 'map':
    case 'async':
      return items.map((x) => mix(x, k));
    case 'skip':
    case 'flaky':
      return items.filter((x) => x % (k + 6) !== 0);
    case 'split':
      return items.map(split);
    case 'search':
      return items.map((x) => Math.min(...fork(k)(x)));
    case 'spread':
      return items.flatMap((x) => range(x % 3).map((i) => mix(x, i)));
    case 'flat':
      return items.flatMap((x) => fork(x % 3)(x));
    case 'yields':
      return items.flatMap((x) => fork((x + k) % 3)(x));
    case 'total':
      return [items.reduce(addUp, 0)];
    case 'hash':
      return [fold(items)];
    case 'scan':
      return [...items.filter((x) => x % 5 > 0).map((x) => (state = mix(state, x))), state];
    case 'ring':
      return items.map(fork(k)).map((xs) => fold(xs.map((x, i) => mix(x, xs.at(i - 1)))));
    case 'jobs':
      return items.flatMap((x) => (x < 6000 ? [x] : [x >> 2, x >> 3]));
    case 'par':
    case 'up':
    case 'down': {
      const part = (i) => (tree.kind === 'par' ? items : items.map((x) => mix(x, i)));
      const outputs = tree.stages.map((stage, i) => evaluate(stage, part(i)));
      if (tree.kind === 'down') return outputs.flat();
      return items.map((_, at) => fold(outputs.map((output) => output[at])));
    }
    case 'pipe':
      return tree.stages.reduce((from, stage) => evaluate(stage, from), items);
    case 'farm':
      return evaluate(tree.worker, items);
  }
}

const streams = fc.oneof(fc.nat(8), fc.nat(200)).map((n) => range(n).map((i) => mix(i * i, n)));
const sorted = (items) => items.toSorted((a, b) => a - b);

let seed = Number(process.env.SEED ?? 1);

everywhere([0, 1, 2, 5], (runtime) => {
  // Each runtime gets trees of its own.
  const settings = { seed: seed++, numRuns: Number(process.env.RUNS ?? 15) };

  it('gives what a sequential evaluator gives, in order', () =>
    fc.assert(
      fc.asyncProperty(trees(false), streams, async (tree, items) => {
        expect(await build(tree).run(items, { runtime }).toArray()).toEqual(evaluate(tree, items));
      }),
      settings,
    ));

  it('gives the same from a splittable source', () =>
    fc.assert(
      fc.asyncProperty(trees(false), fc.nat(200), async (tree, n) => {
        const results = await build(tree)
          .run(fromRange(0, 49 * n, 49), { runtime })
          .toArray();
        expect(results).toEqual(
          evaluate(
            tree,
            range(n).map((i) => 49 * i),
          ),
        );
      }),
      { ...settings, numRuns: Math.ceil(settings.numRuns / 2) },
    ));

  it('cannot deadlock when every buffer holds one item', () => {
    // Each channel starts with credit for one item, and here it never gets more.
    const frozen = vi.spyOn(Channel.prototype, 'demand', 'set').mockImplementation(() => {});
    onTestFinished(() => frozen.mockRestore());
    return fc.assert(
      fc.asyncProperty(
        trees(true),
        fc.array(fc.nat(10_006), { maxLength: 40 }),
        async (tree, items) => {
          const results = await build(tree).run(items, { runtime, maxBuffered: 1 }).toArray();
          expect(sorted(results)).toEqual(sorted(evaluate(tree, items)));
          expect(frozen).toHaveBeenCalled();
        },
      ),
      settings,
    );
  });

  it('gives the same items where order is free', () =>
    fc.assert(
      fc.asyncProperty(trees(true), streams, async (tree, items) => {
        const results = [];
        for await (const x of build(tree).run(items.values(), { runtime })) results.push(x);
        expect(sorted(results)).toEqual(sorted(evaluate(tree, items)));
      }),
      settings,
    ));
});
