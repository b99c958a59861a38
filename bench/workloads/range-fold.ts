// Map, filter and sum over a range, as the best plain code does it: one loop, with no array.
import { churn } from './churn.js';

export interface RangeJob {
  from: number;
  to: number;
  steps: number;
}

export const scoreOf = (x: number, steps: number): number => Math.floor(churn(x, steps) * 1000);
export const isKept = (score: number): boolean => score >= 100;

export default function sumRange({ from, to, steps }: RangeJob): number {
  let sum = 0;
  for (let x = from; x < to; x++) {
    const score = scoreOf(x, steps);
    if (isKept(score)) sum += score;
  }
  return sum;
}
