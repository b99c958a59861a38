import { getEnvironmentData } from 'node:worker_threads';
import { move, transferableSymbol, valueSymbol } from 'piscina';
import { plainLoop } from '../workloads/items.js';
import { isFrames, recordWorkOf, type RecordJob } from '../workloads/records.js';

const job = getEnvironmentData('job') as RecordJob;
const work = recordWorkOf(job);

export default function runBatch(items: unknown[]): unknown {
  const results = plainLoop(work, items);
  if (!isFrames(job)) return results;
  const buffers = results.map((frame) => (frame as Uint32Array<ArrayBuffer>).buffer);
  return move({ [transferableSymbol]: buffers, [valueSymbol]: results } as never);
}
