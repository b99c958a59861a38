import { move } from 'piscina';
import { plainLoop } from '../workloads/items.js';
import work from './task.js';

export default function runBatch(items: Float64Array | unknown[]): unknown {
  if (Array.isArray(items)) return plainLoop(work, items);
  for (let i = 0; i < items.length; i++) items[i] = work(items[i]) as number;
  return move(items as Float64Array<ArrayBuffer>);
}
