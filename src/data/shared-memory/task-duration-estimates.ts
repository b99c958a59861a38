// Estimates how long tasks take, from earlier ones with the same code.
import { BoundedMap } from '../../serialize/bounded-map.js';
import type { ComputeTask, Task } from '../engine/store.js';

/** A task of unknown cost goes to the threads if it has this many elements. */
const LARGE = 2 ** 15;
const COPY_MS = 1e-6;
const SCATTER_MS = 3e-6;
const RATES_KEPT = 1024;

export class CostModel {
  /** Milliseconds for each element. */
  readonly #rates = new BoundedMap<number>(RATES_KEPT);

  /** The time on one thread: 0 for a small task of unknown cost, and `undefined` for a large one. */
  estimate(task: Task): number | undefined {
    if (task.kind === 'exchange')
      return COPY_MS * task.transfers.reduce((sum, { rows, cols }) => sum + rows * cols, 0);
    if (task.kind === 'scatter')
      return SCATTER_MS * task.marks.reduce((sum, { length }) => sum + length, 0);
    const rate = this.#rates.get(keyOf(task));
    if (rate !== undefined) return rate * task.weight;
    return task.weight >= LARGE ? undefined : 0;
  }

  record(task: Task, ms: number): void {
    if (task.kind !== 'compute' || task.weight === 0) return;
    const key = keyOf(task);
    // One pause of the collector must not make a cheap function look expensive.
    this.#rates.set(key, Math.min(ms / task.weight, 4 * (this.#rates.get(key) || Infinity)));
  }
}

const codeIds = new Map<string, number>();

/** Sizes are told apart roughly, since a small task's time is mostly overhead. */
function keyOf({ kernel, calls, weight }: ComputeTask): string {
  let key = kernel + (Math.clz32(weight) >> 1);
  for (const { captured } of calls) {
    if (codeIds.size >= 16 * RATES_KEPT) codeIds.clear();
    if (!codeIds.has(captured.codeKey)) codeIds.set(captured.codeKey, codeIds.size);
    key += ` ${codeIds.get(captured.codeKey)}`;
  }
  return key;
}
