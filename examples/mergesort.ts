// Mergesort on StreamDC, after section 6.2 of the Muesli report.
import { StreamDC } from 'ossature';
import { mergesort, MERGESORT_THRESHOLD, type Keys } from './algorithms/mergesort.js';
import { randomIntegers } from './algorithms/random.js';
import { recurse } from './algorithms/recursion.js';
import { wholeNumber } from './cli/command-line.js';
import type { Example, Invocation, Result } from './cli/example.js';
import { measureSpeedUp } from './cli/speed-up.js';
import { survivesDouble } from './input/decimal.js';
import { MAX_NUMBERS, numeralsOf, readNumberList } from './input/number-list.js';
import { MAX_FILE_MIB } from './input/text.js';

const ARRAYS = 5;
const LENGTH = 2 ** 20;
const THRESHOLD = { min: 1, max: MAX_NUMBERS, fallback: MERGESORT_THRESHOLD };

/** A sum of hashes of the keys' bits: any order gives the same, and other keys almost never do. */
function fingerprint(keys: Keys): number {
  const words = new Int32Array(keys.buffer, keys.byteOffset, keys.byteLength / 4);
  const wordsPerKey = keys.BYTES_PER_ELEMENT / 4;
  let sum = 0;
  for (let start = 0; start < words.length; start += wordsPerKey) {
    let hash = 1;
    for (let i = start; i < start + wordsPerKey; i++) {
      hash = Math.imul(hash ^ words[i], 0x9e3779b1);
      hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d);
      hash ^= hash >>> 13;
    }
    sum = (sum + hash) | 0;
  }
  return sum;
}

export function checkSorted(input: Keys, output: Keys): void {
  if (output.length !== input.length || fingerprint(output) !== fingerprint(input)) {
    throw new Error('The result does not hold the same numbers as the input.');
  }
  for (let i = 1; i < output.length; i++) {
    if (output[i - 1] > output[i]) throw new Error(`The result is out of order at index ${i}.`);
  }
}

async function sortFile(threshold: number, { files, runtime, log }: Invocation): Promise<Result> {
  const { keys, verbatim } = await readNumberList(files[0]);
  const start = performance.now();
  const sorter = new StreamDC(mergesort<Float64Array>(threshold));
  const [sorted] = await sorter.run([keys], { runtime }).toArray();
  log(`Sorted ${keys.length} numbers in ${(performance.now() - start).toFixed(0)} ms`);
  checkSorted(keys, sorted);

  const list = { keys: sorted, verbatim };
  return {
    lines: numeralsOf(list),
    json: {
      count: sorted.length,
      // A JSON reader would round the others, so they stay strings.
      sorted: {
        toJSON: () => Array.from(numeralsOf(list), (n) => (survivesDouble(n) ? Number(n) : n)),
      },
    },
  };
}

async function sortRandom(threshold: number, { runtime, log }: Invocation): Promise<Result> {
  log(`Sorting ${ARRAYS} arrays of ${LENGTH} random integers`);
  const arrays = Array.from({ length: ARRAYS }, (_, seed) => randomIntegers(LENGTH, LENGTH, seed));
  const steps = mergesort<Int32Array>(threshold);
  const sorter = new StreamDC(steps);
  const { timing } = await measureSpeedUp(
    () => arrays.map((keys) => recurse(steps, keys)),
    () => sorter.run(arrays, { runtime }).toArray(),
    (sorted) => arrays.forEach((keys, index) => checkSorted(keys, sorted[index])),
  );
  return {
    json: { arrays: ARRAYS, length: LENGTH, threshold },
    lines: [`${ARRAYS} arrays of ${LENGTH} sorted; order and contents checked`],
    timing,
  };
}

export default {
  operands: '[FILE]',
  arities: [0, 1],
  help: `Prints the numbers of FILE (- for standard input) in ascending order, one a line.
FILE has one number a line, like -12, 0.5 or 1e9; none is rounded, however long.
It may hold up to ${MAX_NUMBERS} numbers, in up to ${MAX_FILE_MIB} MiB of UTF-8 or UTF-16.
With no FILE, sorts ${ARRAYS} arrays of ${LENGTH} random integers and reports the speed-up.`,
  flags: {
    threshold: {
      value: 'N',
      help: `sort up to N numbers without dividing (default: ${THRESHOLD.fallback})`,
    },
  },

  run(invocation) {
    const threshold = wholeNumber(invocation.flags, 'threshold', THRESHOLD);
    return (invocation.files.length > 0 ? sortFile : sortRandom)(threshold, invocation);
  },
} satisfies Example;
