import { clearTimeout, setTimeout } from 'node:timers';
import { ThreadGroup } from '../../data/threads/thread-group.js';
import type { Runtime } from '../../runtime/runtime.js';
import type { WasmMemory } from './wasm-api.js';
import { pieceRunner, type RunSpan, type WasmTask } from './wasm-task.js';

/** If no thread is computing after this long, all are busy with stages or are still starting. */
const STALL_MS = 50;
/** From then on, how long the threads get to claim a piece before each of the caller's time slices. */
const STALLED_WAIT_MS = 1;

const running = new Set<WasmThreads>();

/** Runs the dispatches of one command queue, one at a time, on the threads of a runtime. */
export class WasmThreads {
  private readonly group: ThreadGroup<WasmTask>;
  private isStalled = false;

  constructor(
    readonly runtime: Runtime,
    memory: WasmMemory,
  ) {
    this.group = new ThreadGroup(runtime.localExecutor, 'gpu/devices/wasm-actor', memory);
  }

  /** Gives the milliseconds spent computing. `runHere` is the caller's instance of the module. */
  async run(task: WasmTask, runHere: RunSpan): Promise<number> {
    const { group, runtime } = this;
    const sizes = [Math.ceil((task.cells - task.first) / task.cellsPerPiece)];
    // No kernel writes a buffer that it reads, so a dispatch can be repeated after a crash.
    const finished = group.run({ list: task, sizes }, () => true);
    const helpIfStalled = (): void => {
      this.isStalled = ![...running].some((at) => at.runtime === runtime && at.group.isAttended);
      if (this.isStalled) group.help(() => pieceRunner(runHere, task));
      timer = setTimeout(helpIfStalled, this.isStalled ? STALLED_WAIT_MS : STALL_MS);
    };
    let timer = setTimeout(helpIfStalled, this.isStalled ? STALLED_WAIT_MS : STALL_MS);
    this.isStalled = false;
    running.add(this);
    const { counters, error } = await finished;
    running.delete(this);
    clearTimeout(timer);
    if (error) throw error;
    return counters.ms(0);
  }

  close(): void {
    this.group.close();
  }
}
