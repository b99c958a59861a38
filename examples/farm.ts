// Items of a few microseconds, of very uneven cost: too small for a task each, and unfit for a
// fixed split. The Farm batches and balances them by itself.
import { Atomic, Farm } from 'ossature';
import { wholeNumber } from './cli/command-line.js';
import type { Example } from './cli/example.js';
import { measureSpeedUp } from './cli/speed-up.js';

const FIRST = 1_000_000_001;
const COUNT = { min: 1, max: 10_000_000, fallback: 100_000 };

function smallestFactor(odd: number): number {
  for (let divisor = 3; divisor * divisor <= odd; divisor += 2) {
    if (odd % divisor === 0) return divisor;
  }
  return odd;
}

export default {
  operands: '',
  arities: [0],
  help: `Finds the smallest factor of each odd number from ${FIRST} on, in an ordered Farm and in
a plain loop. Checks that they agree, and prints the number of primes.`,
  flags: { count: { value: 'N', help: `how many numbers (default: ${COUNT.fallback})` } },

  async run({ flags, runtime, log }) {
    const count = wholeNumber(flags, 'count', COUNT);
    log(`Factoring ${count} odd numbers from ${FIRST}`);
    const numbers = Array.from({ length: count }, (_, index) => FIRST + 2 * index);
    const farm = new Farm(new Atomic(smallestFactor));

    const expected = numbers.map(smallestFactor);
    const { result: factors, timing } = await measureSpeedUp(
      () => numbers.map(smallestFactor),
      () => farm.run(numbers, { runtime }).toArray(),
      (found) => {
        if (found.length !== count || found.some((factor, i) => factor !== expected[i])) {
          throw new Error("The Farm's results differ from the plain loop's.");
        }
      },
    );
    const primes = factors.filter((factor, index) => factor === numbers[index]).length;
    return {
      json: { first: FIRST, count, primes },
      lines: [`${primes} are prime; every factor checked against the plain loop`],
      timing,
    };
  },
} satisfies Example;
