// Kills threads at random amid 100,000 items, and checks that no result is lost, doubled or moved.
// Usage: node scripts/fault-rounds.js [ROUNDS] [FIRST_SEED]
import { deepStrictEqual, ok } from 'node:assert';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  Atomic,
  Farm,
  FlatMap,
  fromLines,
  fromRange,
  Pipe,
  Reduce,
  Runtime,
  StreamDC,
} from 'ossature';

const ITEMS = 100_000;
const [rounds = 200, firstSeed = 1] = process.argv.slice(2).map(Number);
const items = Array.from({ length: ITEMS }, (_, i) => i);
const folder = mkdtempSync(join(tmpdir(), 'ossature-faults-'));
const file = join(folder, 'items.txt');
process.on('exit', () => rmSync(folder, { recursive: true }));
writeFileSync(file, items.join('\n'));

/**
 * @param {number} seed
 * @returns {(limit: number) => number} a source of integers below `limit`
 */
function randomFrom(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  return (limit) => (
    (state = (Math.imul(state, 1664525) + 1013904223) >>> 0),
    Math.floor((state / 2 ** 32) * limit)
  );
}

/**
 * @param {number} seed
 * @returns {Promise<number>} how many threads died
 */
async function round(seed) {
  const random = randomFrom(seed);
  // How many more times each item kills the thread that meets it.
  const fuses = new Int32Array(new SharedArrayBuffer(4 * ITEMS));
  for (let i = 2 + random(5); i > 0; i--) fuses[random(ITEMS)] = 1 + random(2);
  fuses[ITEMS / 2 + random(ITEMS / 2)] = 1;
  const late = random(3) === 0;

  /** @type {(x: number) => number} */
  const risky = (x) => {
    if (Atomics.load(fuses, x) > 0 && Atomics.sub(fuses, x, 1) > 0) {
      // A late death strikes whatever the thread is doing by then.
      if (late && x < ITEMS / 2) setTimeout(() => process.exit(1), x % 3);
      else process.exit(1);
    }
    return x;
  };
  const first = new Atomic(risky);
  const second = new Atomic((/** @type {number} */ x) => x * 2 + 1);
  const halves = new StreamDC({
    isSimple: (/** @type {number[]} */ xs) => xs.length <= 8,
    solve: (xs) => xs.map((x) => risky(x) * 2 + 1),
    divide: (xs) => [xs.slice(0, xs.length >> 1), xs.slice(xs.length >> 1)],
    combine: (/** @type {number[][]} */ [a, b]) => a.concat(b),
  });
  const list = new Reduce({
    initial: () => /** @type {number[]} */ ([]),
    add: (xs, /** @type {number} */ x) => (xs.push(x), xs),
    merge: (a, b) => a.concat(b),
  });
  // It pauses, so that some of its outputs have been passed on when its thread dies.
  const hundred = new FlatMap(async function* (/** @type {number} */ start) {
    for (let x = start; x < start + 100; x++) {
      if (Atomics.load(fuses, x) > 0) await new Promise((resolve) => setTimeout(resolve, 120));
      yield x;
    }
  });
  const waiting = new Atomic(async (/** @type {number} */ x) => risky(await x));
  const both = new Pipe(first, second);
  const tenths = fromRange(0, ITEMS, ITEMS / 10);
  const problems = [...tenths].map((start) => items.slice(start, start + ITEMS / 10));
  const runtime = new Runtime({ threads: 1 + random(4) });
  const options = { runtime, signal: AbortSignal.timeout(60_000) };
  const unordered = () => new Farm(both, { ordered: false }).run(items, options);
  const shapes = [
    () => new Farm(both).run(items, options),
    () => both.run(items, options),
    () => new Pipe(new Farm(waiting, { workers: 5 }), second).run(items, options),
    () => new Farm(both, { workers: 3, key: (x) => x % 11 }).run(items, options),
    unordered,
    () => halves.run(problems, options),
    () => new Pipe(new Farm(both), list).run(fromRange(0, ITEMS), options),
    () => new Farm(new Pipe(new Atomic(Number), both)).run(fromLines(file), options),
    () => new Farm(new Pipe(hundred, both)).run(fromRange(0, ITEMS, 100), options),
    () => new Farm(new Pipe(hundred, both, list)).run(fromRange(0, ITEMS, 100), options),
    () => new Pipe(new Atomic(Number), both, list).run(fromLines(file), options),
  ];
  const shape = shapes[seed % shapes.length];
  const run = shape();
  const results = (await run.toArray()).flat();
  await runtime.close();
  if (shape === unordered) results.sort((a, b) => a - b);
  deepStrictEqual(
    results,
    items.map((x) => x * 2 + 1),
    `seed ${seed}: the results differ`,
  );
  const { threadDeaths } = await run.stats;
  ok(threadDeaths > 0, `seed ${seed}: no thread died`);
  return threadDeaths;
}

let deaths = 0;
for (let seed = firstSeed; seed < firstSeed + rounds; seed++) deaths += await round(seed);
console.log(`${rounds} rounds of ${ITEMS} items, ${deaths} threads killed, every result once`);
