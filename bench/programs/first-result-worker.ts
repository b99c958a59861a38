import { Worker } from 'node:worker_threads';

const [, seed, steps] = process.argv.slice(2).map(Number);
const worker = new Worker(new URL('../workers/churn-once.js', import.meta.url));
worker.once('message', (result) => console.log(String(result)));
worker.postMessage([seed, steps]);
