import { parentPort } from 'node:worker_threads';
import { churn } from '../workloads/churn.js';

parentPort!.once('message', ([seed, steps]: number[]) =>
  parentPort!.postMessage(churn(seed, steps)),
);
