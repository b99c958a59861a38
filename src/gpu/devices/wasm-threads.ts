import { clearTimeout, setTimeout } from 'node:timers';
import { SharedTask, type SharedWork } from '../../data/sharing/shared-task.js';
import { ThreadGroup } from '../../data/threads/thread-group.js';
import { isDefaultRuntime, type Runtime } from '../../runtime/runtime.js';
import { stageThreads } from '../../runtime/thread/thread-limit.js';
import { TimeSlice } from '../../runtime/time-slice.js';
import type { WasmMemory } from './wasm-api.js';
import { pieceRunner, type OfferedDispatch, type RunSpan, type WasmTask } from './wasm-task.js';

/** If no thread is computing after this long, all are busy with stages or are still starting. */
const STALL_MS = 50;
/** From then on, how long the threads get to claim a piece before each of the caller's time slices. */
const STALLED_WAIT_MS = 1;

const running = new Set<WasmThreads>();

const threadsInStage = (runtime: Runtime): number | undefined =>
  isDefaultRuntime(runtime) ? stageThreads() : undefined;

/** How many threads a dispatch that is made now may use. */
export function threadsFor(runtime: Runtime): number {
  return threadsInStage(runtime) ?? runtime.localExecutor.places;
}

/** Runs the dispatches of one command queue, one at a time, on the threads of a runtime. */
export class WasmThreads {
  private readonly group: ThreadGroup<WasmTask>;
  private isStalled = false;

  constructor(
    readonly runtime: Runtime,
    private readonly memory: WasmMemory,
  ) {
    this.group = new ThreadGroup(runtime.localExecutor, 'gpu/devices/wasm-actor', memory);
  }

  /** Gives the milliseconds spent computing. `runHere` is the caller's instance of the module. */
  async run(task: WasmTask, runHere: RunSpan, msPerCell: number): Promise<number> {
    const { group, runtime } = this;
    const sizes = [Math.ceil((task.cells - task.first) / task.cellsPerPiece)];
    const threads = threadsInStage(runtime);
    if (threads !== undefined)
      return this.runInStage(task, runHere, {
        pieces: sizes[0],
        threads,
        pieceMs: msPerCell * task.cellsPerPiece,
      });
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

  private async runInStage(
    task: WasmTask,
    runHere: RunSpan,
    size: Pick<SharedWork<unknown>, 'pieces' | 'threads' | 'pieceMs'>,
  ): Promise<number> {
    const shared = new SharedTask<OfferedDispatch>(
      {
        reader: 'gpu/devices/wasm-actor#createReader',
        task: { task, memory: this.memory },
        first: 0,
        ...size,
      },
      pieceRunner(runHere, task),
    );
    const slice = new TimeSlice();
    do await slice.yield();
    while (shared.run(slice.end));
    shared.join();
    return shared.ms;
  }
}
