// Each partition sorts its keys and cuts them at common splitters; allToAll then gives each
// partition one range of keys.
import { DistributedArray, type Runtime } from 'ossature';
import { randomIntegers } from './algorithms/random.js';
import { wholeNumber } from './cli/command-line.js';
import type { Example } from './cli/example.js';
import { measureSpeedUp } from './cli/speed-up.js';

const COUNT = { min: 0, max: 100_000_000, fallback: 2_000_000 };
const SAMPLES = 64;
/** It sorts after every key. */
const GAP = 2 ** 31 - 1;

function countBelow(sorted: Readonly<Int32Array>, key: number): number {
  let low = 0;
  for (let high = sorted.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < key) low = middle + 1;
    else high = middle;
  }
  return low;
}

async function samplesort(keys: Int32Array, runtime: Runtime): Promise<Int32Array> {
  const a = DistributedArray.from(keys, { runtime }).mapPartitionInPlace((values) => values.sort());
  const p = a.getPartitionCount();

  const sampleAt = (i: number): number =>
    a.getLocalValues()[Math.floor(((i % SAMPLES) * a.getLocalSize()) / SAMPLES)] ?? GAP;
  const samples = (
    await DistributedArray.create(p * SAMPLES, sampleAt, { runtime }).gather()
  ).sort();
  const splitters = Array.from({ length: p + 1 }, (_, q) =>
    q === 0 ? -Infinity : (samples[q * SAMPLES] ?? Infinity),
  );

  const boundAt = (i: number): number => countBelow(a.getLocalValues(), splitters[i % (p + 1)]);
  const indexes = DistributedArray.create(p * (p + 1), boundAt, { runtime });
  const counts = new Array<number>(p).fill(0);
  (await indexes.gather()).forEach((bound, i, bounds) => {
    if (i % (p + 1) < p) counts[i % (p + 1)] += bounds[i + 1] - bound;
  });

  const room = Math.max(...counts, Math.ceil(keys.length / p));
  const spread = await a
    .copyWithGap(p * room, GAP)
    .allToAll(indexes, GAP)
    .mapPartitionInPlace((values) => values.sort())
    .gather();
  let end = 0;
  counts.forEach((count, q) =>
    spread.copyWithin((end += count) - count, q * room, q * room + count),
  );
  return spread.subarray(0, end);
}

export default {
  operands: '',
  arities: [0],
  help: `Sorts generated integers by samplesort, checks them against Int32Array's own sort, and prints the
median. Samplesort sorts each key twice, so it needs more than two threads to be the faster one.`,
  flags: { count: { value: 'N', help: `how many integers (default: ${COUNT.fallback})` } },

  async run({ flags, runtime, log }) {
    const count = wholeNumber(flags, 'count', COUNT);
    log(`Sorting ${count} integers`);
    const keys = randomIntegers(count, 2 ** 30, 1);
    const expected = keys.toSorted();
    const { result, timing } = await measureSpeedUp(
      (): Int32Array => keys.toSorted(),
      () => samplesort(keys, runtime),
      (sorted) => {
        if (sorted.length !== count || sorted.some((key, i) => key !== expected[i]))
          throw new Error('The keys are not in order.');
      },
    );
    const median = result[count >> 1] ?? null;
    return {
      json: { count, median },
      lines: [`${count} integers are sorted; the median is ${median}`],
      timing,
    };
  },
} satisfies Example;
