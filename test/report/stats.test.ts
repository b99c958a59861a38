import {
  Atomic,
  BranchAndBound,
  Farm,
  Filter,
  Final,
  Initial,
  Par,
  Pipe,
  Reduce,
  TreeDown,
} from 'ossature';
import * as rx from 'rxjs';
import { beforeAll, describe, expect, it } from 'vitest';
import { runProgram } from '../program.js';
import { range, sleep, spin, useRuntime } from '../runtimes.js';

const runtime = useRuntime({ threads: 2 });
const pass = new Atomic((x) => x, { name: 'pass' });
const drain = new Final(() => {}, { name: 'drain' });
const start = (...stages) => new Pipe(...stages).start({ runtime });
const numbers = (n) => new Initial(range(n), { name: 'numbers' });

beforeAll(() => start(numbers(5000), new Farm(pass), drain));

describe('the bottleneck', () => {
  const slow = () => (spin(30), 1);

  it.each([
    ['a lone stage', new Atomic(slow), /its one worker.*Put it in a Farm/],
    ['a Farm', new Farm(new Atomic(slow)), /its 2 workers.*more cores/],
    ['a stage that waits', new Atomic(() => sleep(30)), /raise its `concurrency`/],
  ])('is %s, with a remedy', async (_, stage, remedy) => {
    const stats = await start(numbers(10), pass, new Pipe(stage, { name: 'slow' }), drain);
    expect(stats.limitedBy).toEqual({ cause: 'stage', stage: stats.stages[2].name });
    expect(stats.bottleneck).toContain(`Stage "${stats.stages[2].name}" is the bottleneck`);
    expect(stats.bottleneck).toMatch(remedy);
  });

  const nine = range(9).map(() => new Atomic((x) => (spin(2), x)));
  it.each([
    ['nine fused stages', new Farm(new Pipe(...nine)), 20, /threads .*: 9 stages.*more cores/],
    [
      'more keyed workers than threads',
      new Farm(new Atomic(slow), { workers: 16, key: (x) => x }),
      16,
      /2 of its workers were busy.*more cores/,
    ],
    [
      'many workers of an async function that computes',
      new Farm(new Atomic(async () => slow()), { workers: 16 }),
      24,
      /threads .*: stage "Atomic 2" kept them busy/,
    ],
    [
      'fewer items than workers',
      new Atomic(() => sleep(200), { concurrency: 100 }),
      5,
      /5 of its workers were busy.*only 5 items/,
    ],
  ])('is the work, not overhead, with %s', async (_, stage, items, sentence) => {
    const stats = await start(numbers(items), stage, drain);
    expect(stats.limitedBy.cause).toBe('stage');
    expect(stats.bottleneck).toMatch(sentence);
  });

  it.each([
    [
      'computes',
      function* () {
        for (const x of range(10)) yield x + slow();
      },
    ],
    [
      'waits',
      async function* () {
        for (const x of range(10)) yield sleep(30).then(() => x);
      },
    ],
    ['is an Observable', rx.interval(30).pipe(rx.take(10))],
  ])('is a source that %s', async (_, source) => {
    const stats = await start(new Initial(source, { name: 'read' }), new Farm(pass), drain);
    expect(stats.limitedBy).toEqual({ cause: 'source', stage: 'read' });
  });

  it('is a Final, or the loop over the results', async () => {
    const stats = await start(numbers(10), pass, new Final(() => sleep(30), { name: 'save' }));
    expect(stats.limitedBy).toEqual({ cause: 'sink', stage: 'save' });
    const results = pass.run(range(1e6), { runtime });
    for await (const x of results) if (await sleep(30).then(() => x === 10)) break;
    expect((await results.stats).limitedBy).toEqual({ cause: 'sink', stage: undefined });
  });

  it("is the caller's thread, where only its parts together are the most", async () => {
    const source = function* () {
      for (const x of range(20)) yield (spin(10), x);
    };
    const work = new Farm(new Atomic((x) => (spin(22), x)));
    const stats = await start(new Initial(source), work, new Final(() => spin(10)));
    expect(stats.bottleneck).toMatch(/^The caller's thread is the bottleneck.*fromLines.*Reduce/);
  });

  it('is the merging of partial results', async () => {
    const merge = (a, b) => (spin(30), a + b);
    const sum = new Reduce({ initial: () => 0, add: (a, x) => a + x, merge, name: 'sum' });
    const stats = await start(numbers(1000), sum, drain);
    expect(stats.limitedBy).toEqual({ cause: 'sink', stage: 'sum' });
    expect(stats.bottleneck).toMatch(/^Merging the results of "sum"/);
  });

  it('is copying, where items are large and the work is not', async () => {
    const rows = range(5000).map((id) => ({ id, tags: ['a', 'b'] }));
    const stats = await start(new Initial(range(40).map(() => rows)), new Farm(pass), drain);
    expect(stats.limitedBy).toEqual({ cause: 'copying', stage: 'pass' });
    expect(stats.bottleneck).toMatch(/fromLines, fromRange, FlatMap.*Reduce/);
    expect(stats.stages[1].bytes).toBeGreaterThan(2 * 40 * 5000 * 8);
  });
});

it("counts each fused stage's items, batches and times", async () => {
  const farm = new Farm(new Pipe(pass, new Atomic((x) => (spin(0.05), x), { name: 'work' })));
  const { stages, durationMs } = await start(numbers(4000), farm, drain);
  const [, first, second] = stages;
  expect([first.items, second.items, first.batches]).toEqual([4000, 4000, second.batches]);
  expect(second.largestBatch).toBeGreaterThanOrEqual(4000 / second.batches);
  expect(second.busyMs).toBeGreaterThan(first.busyMs);
  expect(first.busyMs + first.waitingMs).toBeLessThanOrEqual(2 * durationMs + 1e-6);
  expect(first.waitingMs).toBeGreaterThan(second.waitingMs);
});

it('counts the subproblems that a search rules out', async () => {
  const search = new BranchAndBound({
    goal: 'minimize',
    branch: () => [5, 7, 9, 'best'],
    bound: (p) => (p === 'root' ? 0 : p === 'best' ? 1 : p),
    isSolution: (p) => p === 'best',
  });
  const results = search.run(['root'], { runtime });
  await results.toArray();
  expect((await results.stats).stages[1].pruned).toBe(3);
});

describe('progress', () => {
  it('tells a function how far the run is, dropped items included', async () => {
    const calls = [];
    const picky = new Atomic((x) => sleep(10).then(() => x % 2 || null.x), { onError: 'skip' });
    await new Pipe(numbers(40), picky, drain).start({ runtime, progress: (p) => calls.push(p) });
    const done = calls.map((call) => call.done);
    expect(done).toEqual(done.toSorted((a, b) => a - b));
    expect(calls.at(-1)).toMatchObject({ done: 40, total: 40, remainingMs: 0, ended: true });
    expect(calls.some((call) => call.done > 0 && call.remainingMs > 0 && !call.ended)).toBe(true);
  });

  it.each([
    ['throws', () => null.x],
    ['rejects', async ({ ended }) => ended || null.x],
  ])('fails the run if the function %s', async (_, progress) => {
    const done = pass.run(() => 1, { runtime, progress }).toArray();
    await expect(done).rejects.toBeInstanceOf(TypeError);
  });

  it('ends once when the loop is left after the run has finished', async () => {
    let ends = 0;
    const results = pass.run([1, 2], { runtime, progress: ({ ended }) => void (ends += +ended) });
    for await (const x of results) if (await results.stats.then(() => x)) break;
    await sleep(20);
    expect(ends).toBe(1);
  });

  const program = (setUp) =>
    runProgram(
      `${setUp}; await new Atomic((x) => new Promise((r) => setTimeout(r, 100, x))).run([1, 2, 3, 4], { progress: true }).toArray();`,
    );

  it('writes plain lines to a log', async () => {
    const { stdout, stderr } = await program('');
    expect([stdout, stderr.includes('\r')]).toEqual(['', false]);
    expect(stderr).toMatch(/4 of 4 items, [\d.]+\/s, in .*\n$/);
  });

  it('draws a bar that fits a terminal', async () => {
    const { stderr } = await program('Object.assign(process.stderr, { isTTY: true, columns: 60 })');
    const frames = stderr
      .split('\r')
      .slice(1)
      .map((frame) => frame.split('\x1b')[0]);
    expect(frames.some((frame) => /^\[#+-+\] [123] of 4 items, .* left$/.test(frame))).toBe(true);
    expect(Math.max(...frames.map((frame) => frame.length))).toBeLessThan(60);
    expect(stderr.endsWith('\n')).toBe(true);
  });
});

describe('a topology', () => {
  const [parse, score, a, b] = ['parse', 'score', 'a', 'b'].map(
    (name) => new Atomic((x) => x, { name }),
  );
  const tally = new Filter(
    async function* (inputs) {
      yield* inputs;
    },
    { name: 'tally' },
  );
  const topology = new Pipe(
    numbers(1),
    new Farm(new Pipe(parse, score), { workers: 4 }),
    new TreeDown(new Par(a, b), [tally, drain]),
  );

  it('draws itself in Mermaid', () => {
    expect(
      topology
        .diagram()
        .split('\n')
        .map((line) => line.trim()),
    ).toEqual([
      'flowchart LR',
      's1(["Initial numbers"])',
      'subgraph g2 ["Farm × 4"]',
      's3["Atomic parse"]',
      's4["Atomic score"]',
      'end',
      'subgraph g5 ["Par"]',
      's6["Atomic a"]',
      's7["Atomic b"]',
      'end',
      'subgraph g8 ["TreeDown"]',
      's9["Filter tally"]',
      's10(["Final drain"])',
      'end',
      's3 --> s4',
      's1 --> s3',
      's4 --> s6 & s7',
      's6 & s7 --- p11((" ")) --> s9 & s10',
    ]);
  });

  it('explains what is fused and where it runs', () => {
    const plan = topology.explain({ runtime });
    expect(plan).toContain('Plan for 2 threads');
    expect(plan).toContain('Initial "numbers": on the caller\'s thread');
    expect(plan).toContain('Atomic "parse": on 4 workers, fused with "score"');
    expect(plan).toContain('Atomic "a": on one worker\n');
  });

  it('keeps a name as text', () => {
    const odd = new Atomic((x) => x, { name: '"]\nclick s1 call x() <b>`%%\x1b' });
    const [, node, ...rest] = odd.diagram().split('\n');
    expect([node, rest]).toEqual([expect.stringMatching(/^ {2}s1\["(?:[\w ]|#\d+;)+"\]$/), []]);
    expect(odd.explain().split('\n')).toHaveLength(2);
    expect(new Atomic((x) => x, { name: 'direction TB' }).diagram()).not.toMatch(/direction\s/);
  });
});
