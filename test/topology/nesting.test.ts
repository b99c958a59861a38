import fc from 'fast-check';
import { Atomic, Farm, Filter, Pipe, StreamDC } from 'ossature';
import { expect, it } from 'vitest';
import { onThreads, range } from '../runtimes.js';

const mix = (x, k) => (x * 31 + k) % 10_007;
const small = fc.integer({ min: 1, max: 5 });

// `free` trees may lose order, so they hold nothing that depends on it.
function trees(free) {
  return fc.letrec((tie) => ({
    leaf: fc.record({
      kind: fc.constantFrom('map', 'async', 'skip', 'flaky', 'split', free ? 'spread' : 'scan'),
      k: small,
    }),
    tree: fc.oneof(
      { maxDepth: 4, depthSize: 'large' },
      tie('leaf'),
      fc.record({
        kind: fc.constant('pipe'),
        stages: fc.array(tie('tree'), { minLength: 1, maxLength: 3 }),
      }),
      fc.record({
        kind: fc.constant('farm'),
        worker: tie('tree'),
        workers: fc.option(fc.integer({ min: 1, max: 3 }), { nil: undefined }),
        keyed: fc.boolean(),
        ordered: free ? fc.boolean() : fc.constant(true),
      }),
    ),
  })).tree;
}

function hasState(tree) {
  if (tree.kind === 'pipe') return tree.stages.some(hasState);
  return tree.kind === 'farm' ? hasState(tree.worker) : tree.kind === 'scan';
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
    case 'spread':
      return new Filter(async function* (inputs) {
        for await (const x of inputs) for (let i = 0; i < x % 3; i++) yield mix(x, i);
      });
    case 'scan':
      return new Filter(async function* (inputs) {
        let state = k;
        for await (const x of inputs) if (x % 5 > 0) yield (state = mix(state, x));
        yield state;
      });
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
    case 'spread':
      return items.flatMap((x) => range(x % 3).map((i) => mix(x, i)));
    case 'scan':
      return [...items.filter((x) => x % 5 > 0).map((x) => (state = mix(state, x))), state];
    case 'pipe':
      return tree.stages.reduce((from, stage) => evaluate(stage, from), items);
    case 'farm':
      return evaluate(tree.worker, items);
  }
}

const streams = fc.oneof(fc.nat(8), fc.nat(1500)).map((n) => range(n).map((i) => mix(i * i, n)));
const settings = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 40) };
const sorted = (items) => items.toSorted((a, b) => a - b);

onThreads([0, 1, 2, 5], (runtime) => {
  it('gives what a sequential evaluator gives, in order', () =>
    fc.assert(
      fc.asyncProperty(trees(false), streams, async (tree, items) => {
        expect(await build(tree).run(items, { runtime }).toArray()).toEqual(evaluate(tree, items));
      }),
      settings,
    ));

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
