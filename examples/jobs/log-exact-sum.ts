// Sums of doubles with no rounding until the end, so that the grouping of the terms cannot show.

export interface ExactSum {
  /** Doubles whose bits do not overlap, the smallest first: Shewchuk's expansion. */
  parts: number[];
  /** The terms that could make a part overflow. They are all whole numbers. */
  huge: bigint;
}

const HUGE = 2 ** 900;
/** Every double is a whole multiple of 2^-1074. */
const SCALE = 1074;

export const emptySum = (): ExactSum => ({ parts: [], huge: 0n });

export function addTerm(sum: ExactSum, term: number): void {
  if (Math.abs(term) >= HUGE) {
    sum.huge += BigInt(term);
    return;
  }
  const { parts } = sum;
  let kept = 0;
  for (let i = 0; i < parts.length; i++) {
    const part = parts[i];
    const rounded = term + part;
    const lost =
      Math.abs(term) < Math.abs(part) ? term - (rounded - part) : part - (rounded - term);
    if (lost !== 0) parts[kept++] = lost;
    term = rounded;
  }
  parts[kept++] = term;
  if (kept < parts.length) parts.length = kept;
}

export function addSum(sum: ExactSum, other: ExactSum): void {
  for (const part of other.parts) addTerm(sum, part);
  sum.huge += other.huge;
}

function scaled(value: number): bigint {
  let shift = SCALE;
  for (; !Number.isInteger(value); shift--) value *= 2;
  return BigInt(value) << BigInt(shift);
}

/** The nearest double, or an infinity. */
export function roundSum({ parts, huge }: ExactSum): number {
  const total = parts.reduce((sum, part) => sum + scaled(part), huge << BigInt(SCALE));
  const size = total < 0n ? -total : total;
  // `Number` rounds correctly from over 60 leading bits, if the last tells whether any were dropped.
  const dropped = Math.max(0, 4 * size.toString(16).length - 64);
  const leading = size >> BigInt(dropped);
  const sticky = leading << BigInt(dropped) === size ? 0n : 1n;
  return (total < 0n ? -1 : 1) * Number(leading | sticky) * 2 ** (dropped - SCALE);
}
