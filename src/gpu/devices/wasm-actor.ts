// Computes pieces of the wasm device's dispatches on one of a runtime's threads.
import { clearTimeout, setTimeout } from 'node:timers';
import { triggerGc } from '../../data/shared-memory/buffer-pool.js';
import type { TaskReader } from '../../data/sharing/messages.js';
import { Member } from '../../data/threads/member-work-loop.js';
import type { FromMember } from '../../data/threads/messages.js';
import type { ActorContext } from '../../runtime/executor.js';
import type { WasmMemory } from './wasm-api.js';
import {
  instantiate,
  pieceRunner,
  type OfferedDispatch,
  type RunSpan,
  type WasmTask,
} from './wasm-task.js';

const MAX_INSTANCES = 256;
const WORTH_COLLECTING_BYTES = 2 ** 24;
/** A Stream closes several actors in a row, and a collection that began before the last would keep it. */
const COLLECT_AFTER_MS = 50;

let collection: NodeJS.Timeout | undefined;

/** Shared memory is freed only once every thread has collected it, and an idle thread never does. */
function collectSoon(memory: WasmMemory): void {
  if (memory.buffer.byteLength < WORTH_COLLECTING_BYTES) return;
  clearTimeout(collection);
  collection = setTimeout(triggerGc, COLLECT_AFTER_MS).unref();
}

export default function createActor(
  memory: WasmMemory,
  context: ActorContext<FromMember>,
): Member<WasmTask> {
  const instances = new Map<number, RunSpan>();
  let knownBytes = 0;
  return new Member<WasmTask>(context, {
    runnerFor(task) {
      // This thread may not have heard yet that the memory has grown, and `grow` makes it look.
      if (task.memoryBytes > knownBytes) memory.grow(0);
      knownBytes = task.memoryBytes;
      if (instances.size > MAX_INSTANCES) instances.clear();
      if (!instances.has(task.kernel)) instances.set(task.kernel, instantiate(task.module, memory));
      return pieceRunner(instances.get(task.kernel)!, task);
    },
    close: () => collectSoon(memory),
  });
}

/** For a thread that helps with a stage's dispatch. It keeps nothing, since it never hears that the device has closed. */
export function createReader(): TaskReader<OfferedDispatch> {
  return {
    runnerFor({ task, memory }) {
      memory.grow(0);
      return pieceRunner(instantiate(task.module, memory), task);
    },
    finished: ({ memory }) => collectSoon(memory),
  };
}
