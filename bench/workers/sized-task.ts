// A task whose item says how long it takes: a seed, and a number of steps.
import { churn } from '../workloads/churn.js';

export default function sizedTask(item: unknown): number {
  const [seed, steps] = item as [number, number];
  return churn(seed, steps);
}
