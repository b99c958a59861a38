import { getEnvironmentData } from 'node:worker_threads';
import { move } from 'piscina';
import { asyncWorkOf, type Job } from '../workloads/items.js';

const work = asyncWorkOf(getEnvironmentData('job') as Job);

export default async function runBatch(items: Float64Array<ArrayBuffer>): Promise<unknown> {
  for (let i = 0; i < items.length; i++) items[i] = await work(items[i]);
  return move(items);
}
