// The module that sandbox.check.ts tests, and that jest instruments for coverage.
import { Decimal } from 'decimal.js';
import { Atomic, Farm, type Runtime } from 'ossature';
import { Kernel } from 'ossature/gpu';

Decimal.set({ rounding: Decimal.ROUND_HALF_EVEN });
const RATE = '0.105';

function price(count: number): string {
  if (count < 0) throw new RangeError('A count is negative.');
  return new Decimal(RATE).times(count).toFixed(2);
}

export function prices(counts: number[], runtime?: Runtime): Promise<string[]> {
  return new Farm(new Atomic(price)).run(counts, { runtime }).toArray();
}

export const doubleIfPositive = new Kernel(function (a) {
  const value = a[this.thread.x];
  let sum = 0;
  for (let i = 0; i < 2; i++) if (value > 0 && i >= 0) sum += value;
  return sum > 0 ? sum : value;
});
