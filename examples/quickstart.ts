import { Atomic, Farm, Final, Initial, Pipe } from 'ossature';
import type { Example } from './cli/example.js';

const width = 100_000;

/** The number of primes below 100,000, 200,000, 300,000 and 400,000. */
const knownTotals = [9592, 17984, 25997, 33860];

export default {
  operands: '',
  arities: [0],
  help: 'The first program of docs/streams.md: counts the primes in four ranges, in a Farm.',

  async run({ runtime }) {
    const ranges: { from: number; primes: number }[] = [];
    await new Pipe(
      new Initial([0, 100_000, 200_000, 300_000]),
      new Farm(
        new Atomic((from) => {
          let primes = 0;
          for (let n = Math.max(from, 2); n < from + width; n++) {
            let divisor = 2;
            while (divisor * divisor <= n && n % divisor !== 0) divisor++;
            if (divisor * divisor > n) primes++;
          }
          return { from, primes };
        }),
      ),
      new Final((range) => void ranges.push(range)),
    ).start({ runtime });

    let total = 0;
    const totals = ranges.map(({ primes }) => (total += primes));
    if (totals.join() !== knownTotals.join()) {
      throw new Error(`The running totals are ${totals.join()}, not ${knownTotals.join()}.`);
    }
    return {
      json: { ranges },
      lines: ranges.map(({ from, primes }) => `${primes} primes from ${from}`),
    };
  },
} satisfies Example;
