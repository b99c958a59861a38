// Makes a list of tasks small to send. A program's loop posts the same few tasks over and over, with
// other curried arguments, and structured clone sends a repeated object as a reference.
import { mayReadEnvironment, snapshotEnvironment } from '../../runtime/environment.js';
import type { CallMessage, TaskList, TaskMessage, Work } from './messages.js';

/** How many different tasks one iteration of such a loop may have. */
const LOOK_BACK = 16;

/** Arrays and plain objects are compared by what they hold, and all else by identity. */
function isSame(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (Array.isArray(a) && Array.isArray(b))
    return a.length === b.length && a.every((item, at) => isSame(item, b[at]));
  if (!isPlain(a) || !isPlain(b)) return false;
  for (const key in a) if (!isSame(a[key], b[key])) return false;
  for (const key in b) if (!(key in a)) return false;
  return true;
}

const isPlain = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value?.constructor === Object;

function isSameCall(a: CallMessage, b: CallMessage): boolean {
  const isSameCode = a.code === b.code || (a.code.id !== 0 && a.code.id === b.code.id);
  return isSameCode && a.step === b.step && isSame(a.views, b.views);
}

/** Whether they differ in nothing but their calls' arguments. */
function isRepeat(a: TaskMessage, b: TaskMessage): boolean {
  if (a.kernel !== b.kernel || a.wantsResults !== b.wantsResults || a.isLong !== b.isLong)
    return false;
  return (
    a.calls.length === b.calls.length &&
    a.calls.every((call, rank) => isSameCall(call, b.calls[rank])) &&
    isSame(a.operands, b.operands) &&
    isSame(a.skipped, b.skipped) &&
    isSame(a.params, b.params) &&
    isSame(a.pieces, b.pieces)
  );
}

export function toWork(list: readonly TaskMessage[]): Work<TaskList> {
  const recent: TaskMessage[] = [];
  const tasks = list.map((message) => {
    const earlier = recent.findLast((other) => isRepeat(message, other));
    if (!earlier && recent.push(message) > LOOK_BACK) recent.shift();
    return earlier ?? message;
  });
  const args = list.map((message, task) =>
    message === tasks[task] ? undefined : message.calls.map((call) => call.args),
  );
  // The session outlasts any one call, so each list of tasks brings its own environment.
  const needsEnvironment = tasks.some(
    ({ calls }, task) => !args[task] && calls.some(({ code }) => mayReadEnvironment(code.bundle)),
  );
  return {
    list: { tasks, args },
    sizes: tasks.map(({ pieces }) => pieces.length),
    environment: needsEnvironment ? snapshotEnvironment() : undefined,
  };
}

export function taskAt({ tasks, args }: TaskList, task: number): TaskMessage {
  const [message, own] = [tasks[task], args[task]];
  if (!own?.length) return message;
  return { ...message, calls: message.calls.map((call, rank) => ({ ...call, args: own[rank] })) };
}
