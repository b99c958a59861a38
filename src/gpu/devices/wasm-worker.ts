// A thread of the wasm back end. It answers only for the tasks whose last chunk it finishes.
import { parentPort, workerData } from 'node:worker_threads';
import type { WasmMemory } from './wasm-api.js';
import { instantiate, work, type Run, type ToWorker } from './wasm-cells.js';

const memory = workerData as WasmMemory;
const programs = new Map<number, Run>();

parentPort!.on('message', (message: ToWorker) => {
  if ('load' in message) programs.set(message.load, instantiate(message.module, memory));
  else if ('unload' in message) programs.delete(message.unload);
  else {
    // This thread may not have heard yet that the memory has grown, and this makes it look.
    memory.grow(0);
    if (work(programs.get(message.program)!, message)) parentPort!.postMessage(message.id);
  }
});
