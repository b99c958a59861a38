// Karatsuba multiplication on StreamDC, after section 4.2.2 of the Muesli report.
import { StreamDC } from 'ossature';
import {
  karatsuba,
  KARATSUBA_THRESHOLD,
  MIN_KARATSUBA_THRESHOLD,
  toFactors,
} from './algorithms/karatsuba.js';
import { toDigits } from './algorithms/limbs.js';
import { randomDigits } from './algorithms/random.js';
import { recurse } from './algorithms/recursion.js';
import { wholeNumber } from './cli/command-line.js';
import { UsageError, type Example, type Invocation, type Result } from './cli/example.js';
import { measureSpeedUp } from './cli/speed-up.js';
import { MAX_DIGITS, readLongInteger } from './input/long-integer.js';

const DIGITS = 2 ** 20;
const THRESHOLD = { min: MIN_KARATSUBA_THRESHOLD, max: MAX_DIGITS, fallback: KARATSUBA_THRESHOLD };
const PRIME = 2n ** 127n - 1n;

/** Works from the decimal text, so that the check shares nothing with the limb arithmetic. */
function residue(digits: string): bigint {
  const step = 100;
  const scale = 10n ** BigInt(step);
  const head = digits.length % step;
  let remainder = BigInt(digits.slice(0, head)) % PRIME;
  for (let start = head; start < digits.length; start += step) {
    remainder = (remainder * scale + BigInt(digits.slice(start, start + step))) % PRIME;
  }
  return remainder;
}

export function checkProduct(a: string, b: string, product: string): void {
  if ((residue(a) * residue(b)) % PRIME !== residue(product)) {
    throw new Error('The product is wrong modulo 2^127 - 1.');
  }
}

async function multiplyFiles(
  threshold: number,
  { files, runtime, log }: Invocation,
): Promise<Result> {
  if (files.every((file) => file === '-')) {
    throw new UsageError('Only one of A and B can be standard input.');
  }
  const a = await readLongInteger(files[0]);
  const b = await readLongInteger(files[1]);
  const start = performance.now();
  const multiplier = new StreamDC(karatsuba(threshold));
  const [{ limbs }] = await multiplier.run([toFactors(a.digits, b.digits)], { runtime }).toArray();
  const elapsed = (performance.now() - start).toFixed(0);
  log(`Multiplied ${a.digits.length} by ${b.digits.length} digits in ${elapsed} ms`);

  const digits = toDigits(limbs);
  checkProduct(a.digits, b.digits, digits);
  const product = a.negative !== b.negative && digits !== '0' ? `-${digits}` : digits;
  return { json: { digits: digits.length, product }, lines: [product] };
}

async function multiplyRandom(threshold: number, { runtime, log }: Invocation): Promise<Result> {
  log(`Multiplying two random numbers of ${DIGITS} digits`);
  const [a, b] = [randomDigits(DIGITS, 1), randomDigits(DIGITS, 2)];
  const factors = toFactors(a, b);
  const steps = karatsuba(threshold);
  const multiplier = new StreamDC(steps);
  const { result, timing } = await measureSpeedUp(
    () => [recurse(steps, factors)],
    () => multiplier.run([factors], { runtime }).toArray(),
    ([{ limbs }]) => checkProduct(a, b, toDigits(limbs)),
  );
  const product = toDigits(result[0].limbs);
  const ends = `${product.slice(0, 10)}…${product.slice(-10)}`;
  return {
    json: { digits: product.length, product, threshold },
    lines: [`${ends} (${product.length} digits); checked modulo 2^127 - 1`],
    timing,
  };
}

export default {
  operands: '[A B]',
  arities: [0, 2],
  help: `Prints the product of the integers in the files A and B (- for standard input).
Each has an optional sign and up to ${MAX_DIGITS} decimal digits, which may wrap over lines,
in UTF-8 or UTF-16.
With no files, multiplies two random numbers of ${DIGITS} digits and reports the speed-up.`,
  flags: {
    threshold: {
      value: 'N',
      help: `multiply up to N digits without dividing (default: ${THRESHOLD.fallback})`,
    },
  },

  run(invocation) {
    const threshold = wholeNumber(invocation.flags, 'threshold', THRESHOLD);
    return (invocation.files.length > 0 ? multiplyFiles : multiplyRandom)(threshold, invocation);
  },
} satisfies Example;
