// The actor that runs the tasks of arrays and matrices on a thread.
import type { Actor, ActorContext } from '../../runtime/executor.js';
import { FunctionReviver } from './function-reviver.js';
import { Member } from './member-work-loop.js';
import type { FromMember, TaskList, ToMember } from './messages.js';
import { taskAt } from './compact-task-list.js';
import { TaskRunner } from './task-runner.js';

export default function createActor(
  _config: unknown,
  context: ActorContext<FromMember>,
): Actor<ToMember<TaskList>> {
  const functions = new FunctionReviver();
  return new Member<TaskList>(context, {
    *loads({ tasks }, task) {
      for (const { code } of tasks[task].calls) {
        const loading = functions.load(code);
        if (loading) yield loading;
      }
    },
    runnerFor: (list, task) => new TaskRunner(taskAt(list, task), functions),
  });
}
