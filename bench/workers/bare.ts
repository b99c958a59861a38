import { parentPort, workerData } from 'node:worker_threads';

const { module, name, args } = workerData as { module: string; name: string; args: unknown[] };
const job: () => unknown = (await import(module))[name](...args);

let results: unknown;
parentPort?.on('message', (request: 'run' | 'results') => {
  if (request === 'run') results = job();
  parentPort?.postMessage(request === 'results' ? results : undefined);
});
