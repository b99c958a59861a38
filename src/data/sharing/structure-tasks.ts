// Sharing the tasks of arrays and matrices: the owner's call, and the helper's reader.
import { mayReadEnvironment } from '../../runtime/environment.js';
import type { Task } from '../engine/store.js';
import { FunctionReviver } from '../threads/function-reviver.js';
import type { SharedBlock, TaskMessage } from '../threads/messages.js';
import { updatedOperands, type PendingTask } from '../threads/pending-task.js';
import { TaskRunner } from '../threads/task-runner.js';
import type { TaskReader } from './messages.js';
import { SharedTask, type SharedWork } from './shared-task.js';

interface OfferedTask {
  readonly message: TaskMessage;
  /** The positions of the operands whose numbers it changes in place. */
  readonly updated: readonly number[];
}

function changedBy({ message, updated }: OfferedTask, piece: number): Uint8Array[] {
  const { part, from, to } = message.pieces[piece];
  return updated.map((operand) => {
    const blocks = message.operands[operand] as readonly SharedBlock[];
    const values = blocks[blocks.length === 1 ? 0 : part]?.values as Float64Array | undefined;
    // A failed structure may have no blocks.
    if (!values) return new Uint8Array();
    const { buffer, byteOffset, byteLength } = values.subarray(from, to);
    return new Uint8Array(buffer, byteOffset, byteLength);
  });
}

/** Whether a helper would get a package without the configuration that it has here. */
export function usesUnconfigured(task: Task): boolean {
  return (
    task.kind === 'compute' && task.calls.some((call) => call.captured.unconfigured.length > 0)
  );
}

/** Runs the rest of a task, collects the helpers' reports, and gives the time that all threads spent. */
export function runWithHelp(
  task: Task,
  pending: PendingTask,
  runner: TaskRunner,
  rest: Pick<SharedWork<unknown>, 'first' | 'threads' | 'pieceMs'>,
): number {
  const { message } = pending;
  const updated = updatedOperands(task);
  const work: SharedWork<OfferedTask> = {
    reader: 'data/sharing/structure-tasks#createReader',
    task: { message, updated },
    pieces: message.pieces.length,
    readsEnvironment: () => message.calls.some(({ code }) => mayReadEnvironment(code.bundle)),
    changedBy: updated.length > 0 ? changedBy : undefined,
    ...rest,
  };
  const shared = new SharedTask(work, runner);
  shared.run();
  for (const report of shared.join()) pending.collect(report, 0);
  return shared.ms;
}

export function createReader(): TaskReader<OfferedTask> {
  // The ids of functions are their owner's, so no other link can use these.
  const functions = new FunctionReviver();
  return {
    loads: ({ message }) => message.calls.flatMap(({ code }) => functions.load(code) ?? []),
    runnerFor({ message }) {
      // What cannot be loaded or made here, the owner has already.
      const runner = new TaskRunner(message, functions);
      return runner.hasFailed ? undefined : runner;
    },
    changedBy,
  };
}
